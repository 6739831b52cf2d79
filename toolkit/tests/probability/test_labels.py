"""Labelled arguments are paired by label, and masked values are never used."""

import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from weibull_cclp import Copula, Weibull, allocate, fit, fit_table, prob, solve
from weibull_cclp.study import own
from weibull_cclp.study.ties import allocate_safest

pytestmark = pytest.mark.filterwarnings(
    "error:.*paired by position", "ignore:.*result is a plain array", "ignore:.*from their copula"
)

JOBS, CLUSTERS = ["pack", "audit", "load"], ["night", "day"]
MEAN = pd.DataFrame([[5, 6], [7.5, 9], [3, 4]], JOBS, CLUSTERS)
VARIANCE = pd.DataFrame([[12, 9], [30, 20], [4, 1]], JOBS, CLUSTERS)
SHAPE, SCALE, W = (pd.Series(v, JOBS) for v in ([0.9, 2, 3], [4.0, 6, 9], [1.0, 5, 2]))
CORRELATION = pd.DataFrame([[1, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1]], JOBS, JOBS)
PROBLEM = {
    "required": pd.Series([10, 8, 3], JOBS),
    "available": pd.Series([12, 19], CLUSTERS),
    "job_limits": pd.Series([100, 160, 40], JOBS),
    "cluster_limits": pd.Series([60, 400], CLUSTERS),
}


def shuffler(seed):
    """A function that gives a table with each axis in another order."""
    rng = np.random.default_rng(seed)

    def shuffled(table):
        for axis, size in enumerate(table.shape):
            table = table.take(np.roll(np.arange(size), rng.integers(1, size)), axis)
        return table

    return shuffled


def plain(table):
    return table.to_numpy()


def limits_met(events):
    solved = solve(cp.Minimize(0), [prob(event) >= 1e-3 for event in events], explain=False)
    return solved.probabilities


# Each takes `first` for the table that sets the order, and `later` for the others.
USES = {
    "parameters": lambda f, g: Weibull(f(SHAPE), g(SCALE), g(W)).mean,
    "moments": lambda f, g: Weibull.from_moments(f(MEAN), g(VARIANCE), g(MEAN / 9)).shape,
    "beta": lambda f, g: Weibull.from_beta(f(SHAPE), g(SCALE), g(W)).mean,
    "a row for all rows": lambda f, g: Weibull(f(MEAN), g(VARIANCE.iloc[0])).mean,
    "weights": lambda f, g: (Weibull(2, f(SCALE)) @ g(W)).mean,
    "cdf": lambda f, g: Weibull(2, f(MEAN)).cdf(g(VARIANCE)),
    "pdf": lambda f, g: Weibull(2, f(SCALE)).pdf(g(W)),
    "quantile": lambda f, g: Weibull(2, f(SCALE)).quantile(g(W / 10)),
    "a column": lambda f, g: (Weibull.from_moments(f(MEAN), 9)[:, 1] @ g(W)).mean,
    "a slice": lambda f, g: (Weibull(2, f(MEAN))[[2, 0], 0] @ g(W.iloc[[2, 0]])).mean,
    "transposed": lambda f, g: [row.mean for row in Weibull(2, f(MEAN)).T @ g(W)],
    "stacked": lambda f, g: (Weibull(2, f(MEAN)).ravel() @ g(VARIANCE.stack())).mean,
    "a mask": lambda f, g: Weibull(2, f(MEAN))[g(W > 3), :].mean,
    "a last mask": lambda f, g: Weibull(2, f(MEAN.T))[..., g(W > 3)].mean,
    "sums of rows": lambda f, g: (Weibull(2, f(MEAN)).sum(axis=1) @ g(W)).mean,
    "arithmetic": lambda f, g: ((g(W) * Weibull(2, f(SCALE)) - g(SHAPE)) / g(SCALE) @ g(W)).mean,
    "labels gained": lambda f, g: ((f(W) * Weibull(2, plain(SCALE))) @ g(SHAPE)).mean,
    "two arrays": lambda f, g: [s.mean for s in Weibull(2, f(SCALE)) - Weibull(3, g(W))],
    "limits": lambda f, g: limits_met(Weibull(2, f(MEAN)) @ cp.Constant([0.1, 0.2]) <= g(W)),
    "limits first": lambda f, g: limits_met(g(W) >= Weibull(2, f(SCALE))),
    "pickled": lambda f, g: (pickle.loads(pickle.dumps(2 * Weibull(2, f(SCALE)))) @ g(W)).mean,
    "correlation": lambda f, g: Weibull(2, f(SCALE), copula=Copula(g(CORRELATION))).sum().std,
    "ranks": lambda f, g: Weibull(2, f(W), copula=Copula.from_ranks(g(CORRELATION))).sum().std,
    "copula's": lambda f, g: (Weibull(2, [1, 2, 3], copula=Copula(f(CORRELATION))) @ g(W)).std,
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize("seed", range(2))
def test_the_order_of_labels_does_not_matter(use, seed):
    expected = use(plain, plain)
    try:
        assert use(pd.DataFrame.copy, shuffler(seed)) == pytest.approx(expected, rel=1e-9)
    except ValueError as error:  # A bare array cannot show its order.
        assert "another order" in str(error)
        assert use in map(USES.get, ["cdf", "pdf", "quantile", "copula's"])
    assert use(pd.DataFrame.copy, plain) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("solver", [allocate, allocate_safest])
@pytest.mark.parametrize("seed", range(3))
def test_an_allocation_does_not_depend_on_the_order_of_labels(solver, seed):
    shuffled, names = shuffler(seed), {"jobs": JOBS, "clusters": CLUSTERS}
    given = PROBLEM | ({"allowed": VARIANCE != 4} if seed else {})
    times = Weibull.from_moments(plain(MEAN), plain(VARIANCE))
    expected = solver(times, **{name: plain(table) for name, table in given.items()}, **names)
    assert (times[:, 0] @ plain(expected.plan["night"])).cdf(60) >= 0.95
    given = {name: shuffled(table) for name, table in given.items()}
    for each in (times, Weibull.from_moments(shuffled(MEAN), shuffled(VARIANCE))):
        found = solver(each, **given, **names)
        assert found.plan.equals(expected.plan)
        assert found.probabilities == pytest.approx(expected.probabilities)
    unnamed = solver(Weibull.from_moments(MEAN, VARIANCE), **given).plan
    assert plain(unnamed).tolist() == plain(expected.plan).tolist()
    assert list(unnamed.index) == [1, 2, 3]


def test_numbered_times_leave_two_named_arguments_to_pair_with_each_other():
    times = Weibull.from_moments(pd.DataFrame(plain(MEAN)), plain(VARIANCE))
    found = allocate(times, PROBLEM["required"], job_limits=PROBLEM["job_limits"].sort_index())
    assert plain(found.plan).sum(axis=1).tolist() == [10, 8, 3]


def test_jobs_numbered_in_another_order_keep_their_numbers():
    times = Weibull(2, pd.DataFrame([[1, 9], [9, 1]], [2, 1]))
    found = allocate(times, pd.Series({1: 3, 2: 5})).plan
    assert found.loc[1].tolist() == [0, 3] and found.loc[2].tolist() == [5, 0]


def test_the_parameters_of_notebook_09_may_be_labelled():
    shuffled = shuffler(0)
    problem = own.any_size(MEAN, shuffled(VARIANCE), "", *map(shuffled, PROBLEM.values()))
    assert problem["jobs"] == JOBS and problem["times"].variance == pytest.approx(plain(VARIANCE))
    assert all(problem[name] == list(values) for name, values in PROBLEM.items())


def test_a_fitted_table_remembers_its_columns():
    table = pd.DataFrame(Weibull(2, SCALE).sample(50, seed=0), columns=JOBS)
    fitted = fit_table(table)
    assert (fitted @ W[::-1]).mean == pytest.approx(fitted.mean @ plain(W))
    turned = Weibull(2, SCALE[::-1], copula=fitted.copula).copula.correlation
    assert turned == pytest.approx(fitted.copula.correlation[::-1, ::-1])


def test_censoring_flags_follow_their_durations():
    log = pd.DataFrame({"d": [120, 17, 120, 29, 33, 42, 93], "c": [1, 0, 1, 0, 0, 0, 0]})
    data = stats.CensoredData.right_censored(log.d, log.c == 1)
    shape = stats.weibull_min.fit(data, floc=0)[0]
    assert fit(log.d.sort_values(), censored=log.c).shape == pytest.approx(shape, rel=1e-4)


@pytest.mark.parametrize("labels", [["a", "b", "c"], ["load", "pack", "Audit"], ["pack"] * 3])
def test_other_names_are_refused(labels):
    with pytest.raises(ValueError, match=rf"{labels[2]}'\] and \['pack'.*to_numpy"):
        Weibull(1, SCALE) @ W.set_axis(labels)
    total = Weibull(1, SCALE) @ W.set_axis(labels).to_numpy()
    assert total.mean == pytest.approx(SCALE @ W)
    assert (Weibull(1, SCALE) @ W.reset_index(drop=True)).mean == pytest.approx(SCALE @ W)


def test_a_fit_leaves_masked_durations_out():
    durations, flags = [17, np.nan, 29, 33, 42, -1, 68, 9999], [0, 7, 0, 0, 1, 0, 0, 1]
    hidden = np.array([0, 1, 0, 0, 0, 1, 0, 1], bool)
    masked = [np.ma.array(values, mask=hidden) for values in (durations, flags)]
    assert fit(*masked) == fit(*(values.compressed() for values in masked))


@pytest.mark.parametrize(
    "use",
    [
        lambda m: Weibull(2, m),
        lambda m: Weibull.from_moments([m, m], 1),
        lambda m: Weibull(2, [1, 2, 3]) @ m,
        lambda m: Weibull(2, [1, 2, 3]) - m,
        lambda m: Weibull(2, [1, 2, 3]) <= m,
        lambda m: Weibull(2, [1, 2, 3])[m],
        lambda m: Weibull(2, [1, 2, 3]).sum().cdf(m),
        lambda m: np.ma.stack([m, m]) @ (2 * Weibull(2, [1, 2, 3])),
        lambda m: fit([1, 2, 3], censored=m),
        lambda m: fit_table(np.ma.stack([m, m + 1, m + 3])),
        lambda m: allocate(Weibull(2, np.ones((3, 1))), m),
        lambda m: allocate(Weibull(2, np.ones((1, 3))), [1], allowed=m[None]),
        lambda m: prob(Weibull(2, 1) <= 1) >= np.ma.array(0.9, mask=m.mask.any()),
    ],
)
def test_any_other_masked_value_is_refused(use):
    with pytest.raises(ValueError, match="masked"):
        use(np.ma.array([1, 1, 1], mask=[0, 1, 0]))


def test_probabilities_load_no_pandas():
    code = "import sys, weibull_cclp as w; (w.Weibull(2, [1, 2]) @ [1, 1]).cdf(1)"
    subprocess.run(
        [sys.executable, "-c", f"{code}; assert 'pandas' not in sys.modules"], check=True
    )
