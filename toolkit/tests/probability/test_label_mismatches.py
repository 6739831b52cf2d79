"""Where labels cannot decide, or end, there is a warning or a refusal, and never a silent swap."""

import datetime as dt
import itertools
from importlib.metadata import version

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import weibull_cclp
from weibull_cclp import Copula, Weibull, allocate, fit, fit_table, prob, solve
from weibull_cclp.allocation.model import paired

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MEANS, VARIANCES = [[6, 5], [9, 7], [4, 8]], [[9, 12], [20, 30], [5, 9]]
TIMES = Weibull.from_moments(MEANS, VARIANCES)
SETUP = Weibull(2, pd.Series({"saw": 1.0, "drill": 6.0}))
RUN = Weibull(2, pd.Series({"drill": 9.0, "saw": 1.0}))


def people(result):
    return result.plan.sum(axis=1).to_dict()


@pytest.mark.parametrize("index", [None, [1, 2, 0], [7, 5, 9], list("xyz")])
@pytest.mark.parametrize("ids", [[2, 0, 1], [0, 1, 2], [3, 1, 2], list("cab")])
def test_columns_of_one_table_belong_together_by_row(ids, index):
    table = pd.DataFrame({"job": ids, "required": [9, 2, 5], "limit": [300, 90, 200]}, index)
    table[["day", "night"]] = MEANS
    expected = allocate(TIMES, [9, 2, 5], job_limits=[300, 90, 200], jobs=ids).plan
    for times in (TIMES, Weibull.from_moments(table[["day", "night"]], VARIANCES)):
        found = allocate(times, table.required, job_limits=1.0 * table.limit, jobs=table.job)
        assert found.plan.equals(expected)


def test_a_table_that_is_indexed_by_the_ids_still_goes_by_them():
    table = pd.DataFrame({"job": [2, 0, 1], "required": [9, 2, 5], "limit": [300, 90, 200]})
    by_id = pd.DataFrame(MEANS, pd.Index(table.job)).sort_index()
    times, limits = Weibull.from_moments(by_id, 9), table.set_index("job").limit.sort_index()
    found = allocate(times, table.required, job_limits=limits, jobs=table.job)
    plain = allocate(Weibull.from_moments(MEANS, 9), [9, 2, 5], job_limits=[300, 90, 200])
    assert people(found) == {2: 9, 0: 2, 1: 5}
    assert found.probabilities == pytest.approx(plain.probabilities)


@pytest.mark.parametrize("kind", [list, pd.Series, pd.Index])
def test_a_default_index_that_could_hold_the_ids_is_refused(kind):
    with pytest.raises(ValueError, match="could hold row numbers, or the ids"):
        allocate(TIMES, pd.Series([9, 2, 5]), jobs=kind([2, 0, 1]))


@pytest.mark.parametrize("by", ["required", "job"])
def test_ids_in_a_sorted_table_are_right_or_refused(by):
    table = pd.DataFrame({"job": [2, 0, 1], "required": [10, 8, 3]}).sort_values(by)
    with pytest.raises(ValueError, match=r"row numbers.*\.to_numpy\(\)"):
        allocate(TIMES, table.required, jobs=table.job.tolist())
    assert people(allocate(TIMES, table.required, jobs=table.job)) == {1: 3, 0: 8, 2: 10}


@pytest.mark.parametrize("ids", list(itertools.permutations(range(3))), ids=str)
def test_ids_from_zero_never_give_a_job_the_head_count_of_another(ids):
    table = pd.DataFrame({"job": ids, "required": [10, 8, 3]})
    table[["day", "night"]] = MEANS
    by_id = table.set_index("job")

    def paired_rightly(means, required, jobs):
        times = Weibull.from_moments(means[["day", "night"]], 4)
        try:
            times, required, *_ = paired(times, required, None, None, None, jobs=jobs)
        except ValueError as error:
            assert "could hold row numbers" in str(error)
            return False
        assert dict(zip(times.mean[:, 0].round(), required, strict=True)) == {6: 10, 9: 8, 4: 3}
        return True

    for order in map(list, itertools.permutations(range(3))):
        for means in (table, by_id):
            paired_rightly(means, table.required.iloc[order], table.job)
            assert paired_rightly(means, by_id.required.iloc[order], table.job)
        assert paired_rightly(table, table.required.iloc[order], None)
        assert paired_rightly(by_id, by_id.required.iloc[order], None)
    paired_rightly(by_id, table.required, None)
    paired_rightly(table, by_id.required, None)


def test_a_column_beside_a_series_makes_no_square():
    table = pd.DataFrame({"mean": [6.0, 9, 4], "variance": [4.0, 9, 2]}, list("abc"))
    for first, second in [(["mean"], "variance"), ("mean", ["variance"])]:
        with pytest.raises(ValueError, match="table of one column"):
            Weibull.from_moments(table[first], table[second])
    assert Weibull(table[["mean"]], table.variance.set_axis(list("xyz"))).dims == (3, 3)


def test_the_same_names_may_stand_on_both_axes():
    mean = pd.DataFrame([[6, 4], [5, 7]], ["North", "East"], ["East", "North"])
    limits = {"job_limits": [60, 60], "cluster_limits": [60, 60]}
    assert allocate(Weibull.from_moments(mean, 4), [3, 4], **limits).objective == pytest.approx(32)


def test_the_row_numbers_of_sorted_tables_are_no_names():
    hours, kg = pd.Series([6.0, 5, 4], [1, 2, 0]), pd.Series([3.0, 19, 12])

    def best(*scales):
        return _optimum(*(lambda x, s=s: Weibull(2, s) @ x <= 100 for s in scales))

    by_id = [each.rename_axis("id").to_frame().T for each in (hours, kg)]
    with pytest.raises(ValueError, match="different orders"):
        best(*by_id)
    assert best(hours, kg) == pytest.approx(best(hours.to_numpy(), kg.to_numpy()))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["a", pd.NA], dtype="string"),
        pd.Index([1, pd.NA], dtype="Int64"),
        pd.Index([1.5, np.nan]),
        pd.MultiIndex.from_arrays([["a", "a"], pd.array([1, pd.NA], dtype="Int64")]),
    ],
)
def test_a_missing_label_is_a_label_like_any_other(index):
    scale = pd.Series([4.0, 6.0], index)
    with pytest.raises(ValueError, match="cannot be paired"):
        Weibull(pd.Series(1.0, ["a", "b"]), scale)
    assert (Weibull(1, scale) @ scale.iloc[::-1]).mean == pytest.approx(52)


CONFLICTS = {
    "one sum": lambda x, a, b: [prob(a @ x + b @ x <= 100) >= 0.95],
    "a joint constraint": lambda x, a, b: [prob(a @ x <= 100, b @ x <= 100) >= 0.95],
    "separate constraints": lambda x, a, b: [prob(c @ x <= 100) >= 0.95 for c in (a, b)],
    "scaled": lambda x, a, b: [prob((2 * a) @ x + b @ (3 * x + 1) <= 100) >= 0.95],
    "entry by entry": lambda x, a, b: [prob(((2 * a) * x).sum() + b @ [x[0], x[1]] <= 99) >= 0.9],
    "a mean": lambda x, a, b: [(a @ x).mean + 1 <= 50, (b @ x).quantile(0.9) <= 100],
    "a spread": lambda x, a, b: [(a @ x).std <= 50, prob(b @ x <= 100) >= 0.9],
}


@pytest.mark.parametrize("rules", CONFLICTS.values(), ids=CONFLICTS)
def test_one_variable_may_not_meet_the_same_labels_in_two_orders(rules):
    x = cp.Variable(2, nonneg=True, name="x")
    gain = cp.Maximize(x[0] + 5 * x[1])
    with pytest.raises(ValueError, match="variable x .* different orders.*reindex") as refusal:
        solve(gain, rules(x, SETUP, RUN))
    assert all(str(list(each.labels[0])) in str(refusal.value) for each in (SETUP, RUN))
    plain = solve(gain, rules(x, Weibull(2, [1, 6]), Weibull(2, [1, 9])))
    assert solve(gain, rules(x, SETUP, RUN[::-1])).objective == pytest.approx(plain.objective)


def test_other_variables_or_a_reordered_one_may_meet_another_order():
    x, y, t = cp.Variable(2, nonneg=True), cp.Variable(2, nonneg=True), cp.Variable(nonneg=True)
    for other in (RUN @ x[::-1], RUN @ (y + t), ((2 * RUN) * t).sum()):
        total = SETUP @ (x + t) + ((2 * SETUP) * t).sum() + other
        assert solve(cp.Maximize(x[0]), [prob(total <= 100) >= 0.95]).status == "optimal"


LENGTHS = pd.to_timedelta([20, 30, 40], unit="min")
MOMENTS = pd.date_range("2025-01-01", periods=3)


@pytest.mark.parametrize(
    "given",
    [LENGTHS, pd.Series(LENGTHS), LENGTHS.to_numpy(), [np.inf, *LENGTHS.to_numpy()[1:]]]
    + [[dt.timedelta(minutes=5)] * 3, MOMENTS, pd.Series(MOMENTS.tz_localize("UTC"))],
)
@pytest.mark.parametrize(
    "use",
    [
        lambda v: Weibull(2, v),
        lambda v: Weibull.from_moments(v, 1),
        lambda v: TIMES[:, 0].cdf(v),
        lambda v: TIMES[:, 0].sum().cdf(v),
        lambda v: TIMES[:, 0] @ v,
        lambda v: TIMES[:, 0] <= v,
        lambda v: TIMES[:, 0] - v,
        lambda v: TIMES[0] @ cp.Variable(2) <= v[1],
        lambda v: allocate(TIMES, [1, 1, 1], job_limits=v),
        lambda v: allocate(TIMES, [1, 1, 1], time_limit=v[1]),
        lambda v: fit(v),
        lambda v: fit_table(pd.DataFrame({"a": v, "b": [1, 2, 3]})),
    ],
)
def test_timedeltas_and_dates_are_refused_with_a_way_to_convert_them(use, given):
    with pytest.raises(ValueError, match="convert them .* pd.Timedelta"):
        use(given)


def test_labels_that_came_from_a_copula_reorder_nothing_in_silence():
    mean, weights = pd.Series({"b": 20.0, "a": 5.0}), pd.Series({"b": 1.0, "a": 0.0})
    copula = Copula(pd.DataFrame([[1, 0.5], [0.5, 1]], ["a", "b"], ["a", "b"]))
    plain = Weibull.from_moments(mean.to_numpy(), 4, copula=copula)
    for each in (plain, plain[:], 1 * plain):
        with pytest.raises(ValueError, match="took from their copula"):
            each @ weights
    linked = Weibull.from_moments(mean, 4, copula=copula)
    assert linked.dependent and (linked @ weights).mean == pytest.approx(20)


def test_a_numbered_plan_says_what_its_numbers_stand_for():
    mean = pd.DataFrame(MEANS[:2], ["<b>audit", "pack"], ["day", "night"])
    result = allocate(Weibull.from_moments(mean, 9), [10, 8])
    assert list(result.plan.index) == [1, 2] and "&lt;b&gt;audit" in result._repr_html_()
    assert "1 is '<b>audit', 2 is 'pack'" in str(result) and "2 is 'night'" in str(result)
    assert "2 is 'y'" in str(allocate(TIMES[:2], pd.Series({"x": 1, "y": 2})))
    assert " is " not in str(allocate(TIMES[:2], [1, 2]))


@pytest.mark.parametrize("method", ["cdf", "pdf", "quantile"])
def test_a_bare_result_in_another_order_than_its_argument_is_refused(method):
    at = pd.Series({"drill": 0.2, "saw": 0.7})
    with pytest.raises(ValueError, match=r"another order.*\['saw', 'drill'\]"):
        getattr(SETUP, method)(at)
    found = getattr(SETUP, method)(at.reindex(SETUP.labels[0]))
    assert found.tolist() == getattr(SETUP, method)([0.7, 0.2]).tolist()


@pytest.mark.parametrize(
    ("labels", "jobs"), [(["2", "1"], [1, 2]), (["2", "1"], None), ([2, 1], None)]
)
def test_labels_that_read_like_the_plans_numbers_are_refused(labels, jobs):
    with pytest.raises(ValueError, match="required and .* cannot be paired"):
        allocate(TIMES[:2], pd.Series([12, 3], labels), jobs=jobs)
    assert people(allocate(TIMES[:2], pd.Series([3, 12], labels[::-1]), jobs=jobs))[2] == 12


@pytest.mark.parametrize("left", [cp.Variable(2), pd.Series([1, 2]), pd.DataFrame(np.eye(2))])
def test_something_random_has_to_come_first(left):
    with pytest.raises(ValueError, match="pandas and cvxpy cannot .* write a @ x, not x @ a"):
        left @ SETUP


def test_jobs_may_have_two_levels():
    jobs = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])
    found = allocate(TIMES, pd.Series([9, 2, 5], jobs)[::-1], job_limits=[300] * 3, jobs=jobs)
    assert people(found) == {("a", 1): 9, ("a", 2): 2, ("b", 1): 5}


def test_a_weibull_shows_its_labels_and_the_package_its_version():
    table = Weibull(2, pd.DataFrame(MEANS, list("abc"), ["day", "night"]))
    assert table.labels == (("a", "b", "c"), ("day", "night")) and TIMES.labels == (None, None)
    assert "labels=['a', 'b', 'c'] by ['day', 'night']" in repr(table)
    assert "labels" not in repr(TIMES)
    with pytest.raises(AttributeError):
        table.labels = None
    assert weibull_cclp.__version__ == version("weibull-cclp")


def _optimum(*rules):
    x = cp.Variable(3, nonneg=True)
    chances = [prob(rule(x)) >= 0.9 for rule in rules]
    return solve(cp.Maximize(cp.sum(x)), chances, gap=1e-4).objective


def _plan(times, **given):
    plan = allocate(times, **given).plan
    return (plan.sort_index().sort_index(axis=1) if "jobs" in given else plan).stack().sort_values()


def _named(values, array):
    return pd.Series(values, list(array.labels[0])).sort_index()


# The arguments u, v and w are Series, m and n tables, and r a correlation matrix, all on one index.
# Each answer is in an order of its own, so that it does not depend on that of the first argument.
CALLS = {
    "Weibull": lambda u, v, w: _named((a := Weibull(u, v, w)).mean, a),
    "from_moments": lambda u, v, w: _named((a := Weibull.from_moments(u + 9, v, w)).shape, a),
    "from_beta": lambda u, v, w: _named((a := Weibull.from_beta(u, v, w)).mean, a),
    "cdf": lambda u, v: pd.Series(Weibull(2, u).cdf(v), v.index).sort_index(),
    "pdf": lambda u, v: pd.Series(Weibull(2, u).pdf(v), v.index).sort_index(),
    "quantile": lambda u, v: pd.Series(Weibull(2, u).quantile(v / 9), v.index).sort_index(),
    "a sum": lambda u, v: (Weibull(2, u) @ v).quantile(0.9),
    "arithmetic": lambda u, v, w: ((v * Weibull(2, u) - w) / v + Weibull(3, w)).sum().mean,
    "a mask": lambda u, v: Weibull(2, u)[v > v.min()].sum().mean,
    "a matrix": lambda m, n, u: (Weibull(m, n).T @ u).sum().mean,
    "Copula": lambda u, r: Weibull(2, u, copula=Copula(r)).sum().std,
    "from_ranks": lambda u, r: Weibull.from_moments(u, 1, 0, Copula.from_ranks(r)).sum().std,
    "plain beside a copula": lambda r, u: (Weibull(2, [1, 2, 3], copula=Copula(r)) @ u).mean,
    "fit": lambda u, v: fit(u, censored=v == v.max()).scale,
    "fit_table": lambda m, u: (fit_table(m.T, copula="independent") @ u).mean,
    "solve a sum": lambda u, v: _optimum(lambda x: Weibull(2, u) @ x + Weibull(3, v) @ x <= 50),
    "solve two": lambda u, v: _optimum(*(lambda x, s=s: Weibull(2, s) @ x <= 50 for s in (u, v))),
    "solve rows": lambda m, u: _optimum(lambda x: Weibull(2, m) @ x <= 9 * u),
    "allocate": lambda m, u, v: _plan(Weibull(2, m), required=np.ceil(3 * u), job_limits=90 * v),
    "allocate ids": lambda m, u, v, n: _plan(
        Weibull(2, m), required=np.ceil(3 * u), allowed=n < 4.5, jobs=v.index.to_series()
    ),
}


def _outcome(call, arguments):
    """The answer, or None after a refusal that concerns labels."""
    try:
        return np.ravel(call(**arguments))
    except ValueError as error:
        assert "labels" in str(error) or "row numbers" in str(error)
        return None


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("index", [list("bca"), [2, 0, 1], [1, 2, 3], [0, 1, 2]], ids=str)
def test_shuffling_one_argument_leaves_the_answer_or_is_refused(call, index):
    rng = np.random.default_rng([39, *map(ord, str(index))])
    if call in (
        CALLS["solve two"],
        CALLS["solve a sum"],
    ):  # There, mere row numbers go by position.
        index = pd.Index(index, name="id")
    pool = {name: pd.Series(rng.uniform(1, 5, 3), index) for name in "uvw"}
    pool |= {name: pd.DataFrame(rng.uniform(1, 5, (3, 3)), index, list("xyz")) for name in "mn"}
    pool["r"] = pd.DataFrame([[1, 0.7, 0], [0.7, 1, -0.3], [0, -0.3, 1]], index, index)
    names = call.__code__.co_varnames[: call.__code__.co_argcount]
    arguments = {name: pool[name] for name in names}
    expected = _outcome(call, arguments)
    assert expected is not None
    for name in names:
        shuffled = pool[name].iloc[np.roll(range(3), rng.integers(1, 3))]
        found = _outcome(call, arguments | {name: shuffled})
        assert found is None or found == pytest.approx(expected, rel=3e-3), name
