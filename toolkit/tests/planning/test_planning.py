"""Clusters, separate fits, planning and backtest, against known truths and enumeration."""

import itertools
import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.cluster import hierarchy

from weibull_cclp import fit, study
from weibull_cclp.estimation.clustering import group_workers
from weibull_cclp.planning import bootstrap
from weibull_cclp.planning.backtest import backtest, fit_without
from weibull_cclp.planning.cells import fit_cells
from weibull_cclp.planning.decision import decide
from weibull_cclp.planning.model import assignments, fit_model
from weibull_cclp.planning.outcome import Outcome
from weibull_cclp.planning.pools import recorded_pool
from weibull_cclp.planning.problem import Settings, load
from weibull_cclp.planning.risks import assess
from weibull_cclp.planning.splits import backtest_split
from weibull_cclp.planning.teams import form_teams

TIMES, JOBS = (study.data_path(f"example/{name}.csv") for name in ("times", "jobs"))


def rows(durations, job="J", cluster="A", censored=False, **more):
    columns = {"job": job, "cluster": cluster, "duration": durations, "censored": censored}
    return pd.DataFrame(columns | more)


def weibull_quantiles(shape, scale, n):
    """A sample without noise: n quantiles at evenly spaced probabilities."""
    return stats.weibull_min.ppf((np.arange(n) + 0.5) / n, shape, scale=scale)


def example(**settings):
    problem = load(TIMES, JOBS, settings=Settings(**settings))
    return fit_model(problem, form_teams(problem))


@pytest.fixture
def build(tmp_path):
    def model(records, jobs, clusters=None, **settings):
        paths = [tmp_path / f"{name}.csv" for name in ("times", "jobs", "clusters")]
        records.to_csv(paths[0], index=False)
        paths[1].write_text(f"job,required,limit\n{jobs}\n")
        paths[2].write_text(f"cluster,available,limit\n{clusters}\n")
        settings = Settings(**{"estimate": "separate"} | settings)
        problem = load(*paths[: 3 if clusters else 2], settings=settings)
        return fit_model(problem, form_teams(problem))

    return model


def test_the_example_comes_from_its_script():
    made = runpy.run_path(str(study.data_path("example/make_times.py")))["make_times"]()
    assert made.to_csv(index=False, lineterminator="\n") == TIMES.read_text()


def test_the_examples_kinds_of_worker_are_recovered():
    teams = example(limit_per_person=30).teams
    assert teams.members.to_dict() == {f"W{n + 1:02d}": f"C{n % 3 + 1}" for n in range(24)}
    assert teams.table.to_numpy().tolist() == [[8, 240]] * 3


@pytest.mark.parametrize("seed", range(4))
def test_clustering_with_missing_cells_ignores_row_order(seed):
    rng = np.random.default_rng(seed)
    scales = np.array([[1, 5, 1, 5], [5, 1, 5, 1], [12, 12, 12, 12]]) * [1, 10, 100, 1000]
    records = pd.concat(
        rows(scales[n % 3, job] * rng.weibull(3, 15), job=job, worker=f"w{n:02d}")
        for n in range(30)
        for job in rng.choice(4, rng.integers(2, 5), replace=False)
    ).reset_index(drop=True)
    members = group_workers(records, 3)
    assert [members.iloc[kind::3].nunique() for kind in range(3)] == [1, 1, 1]
    assert members.nunique() == 3
    assert members["w02"] == "C3"
    assert members.equals(group_workers(records.sample(frac=1, random_state=1), 3))


def planted_groups_found(jobs, seed):
    """Of 30 groups of five workers, how many we recover, and how many Ward's linkage does."""
    rng = np.random.default_rng(seed)
    worker, job = np.divmod(np.repeat(np.arange(150 * jobs), 30), jobs)
    times = rng.uniform(20, 40, (30, jobs))[worker // 5, job] * rng.weibull(2, job.size)
    records = rows(times, job=job, worker=worker).drop(columns="cluster")

    def recovered(labels):
        planted = np.reshape(labels, (30, 5))
        return sum(
            (group == group[0]).all() and (planted == group[0]).sum() == 5 for group in planted
        )

    profiles = np.log(records.pivot_table("duration", "worker", "job"))
    ward = hierarchy.fcluster(hierarchy.ward(profiles), 30, "maxclust")
    return recovered(group_workers(records, 30).cat.codes), recovered(ward)


def test_planted_groups_are_recovered_as_well_as_by_wards_linkage():
    assert planted_groups_found(30, 0) == (30, 30)
    ours, wards = np.sum([planted_groups_found(10, seed) for seed in range(4)], axis=0)
    assert ours >= wards


def test_fewer_workers_than_clusters(build):
    records = rows([1, 2, 8, 9], worker=list("aabb")).drop(columns="cluster")
    teams = build(records, "J,1,", n_clusters=5).teams
    assert teams.members.to_dict() == {"a": "C1", "b": "C2"}
    assert "only 2 of 5" in teams.notes[0]


@pytest.mark.parametrize(
    ("jobs", "clusters", "message"),
    [
        ("Pakc,1,5", None, "jobs.csv, line 2, column 1.*Did you mean 'Pack'"),
        ("Pack,1,5", "Nigth,1,5", "clusters.csv, line 2, column 1.*Did you mean 'Night'"),
        ("Pack,0,5", None, "no job requires anyone"),
    ],
)
def test_names_must_match(build, jobs, clusters, message):
    with pytest.raises(ValueError, match=message):
        build(rows([1, 2], "Pack", "Night"), jobs, clusters)


def test_cells_without_an_estimate():
    usual = weibull_quantiles(2, 100, 300)
    cells = fit_cells(
        pd.concat(
            [
                rows(usual),
                rows([1.0], cluster="once"),
                rows([400.0, 500, 600], cluster="late", censored=[True, True, False]),
                rows([0.0, 0], cluster="zeros"),
                rows([60.0] * 200, job="K"),
                rows(weibull_quantiles(2000, 60, 50), job="L"),
                rows([7.0], job="M"),
            ]
        )
    )
    assert ("J", "zeros") not in cells
    once, late = cells["J", "once"], cells["J", "late"]
    assert once.treatment == late.treatment == "borrowed"
    assert once.distribution.mean > 0.95 * usual.mean()  # One short task is no proof of speed.
    assert late.distribution.mean > 600
    assert cells["K", "A"].distribution.cdf([59.999, 60]) == pytest.approx([0, 1], abs=1e-12)
    narrow = cells["L", "A"].distribution
    assert narrow.quantile([0.05, 0.95]) == pytest.approx(
        weibull_quantiles(2000, 60, 10)[[0, -1]], abs=0.003
    )
    assert cells["M", "A"].distribution.cdf(7) == pytest.approx(0.5)


@pytest.mark.parametrize("size", [6, 150])
def test_bootstrap_intervals_cover_the_true_quantile(size):
    rng, truth, covered = np.random.default_rng(size), stats.weibull_min.ppf(0.95, 1.3), []
    for trial in range(200):
        cell = fit_cells(rows(rng.weibull(1.3, size)))["J", "A"]
        shapes, scales = bootstrap.refit(cell, 0, trial)
        low, high = np.quantile(stats.weibull_min.ppf(0.95, shapes, scale=scales), [0.05, 0.95])
        covered.append(low < truth < high)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.06)


def test_the_bootstrap_matches_the_information_and_widens_for_slow_days():
    rng = np.random.default_rng(0)
    times, day = rng.weibull(2, 3000), np.arange(3000) % 40
    censored, times = times > 1.2, np.minimum(times, 1.2)
    spread = np.log(bootstrap.refit(fit_cells(rows(times, censored=censored))["J", "A"], 0, 0))
    wald = np.diff(np.log(list(fit(times, censored).intervals.values()))).ravel() / 3.92
    assert spread.std(1) == pytest.approx(wald, rel=0.15)

    with_day_effects = rows(
        times * rng.lognormal(0, 0.4, 40)[day], date=pd.to_datetime(day, unit="D")
    )
    by_day, by_record = (
        np.log(bootstrap.refit(fit_cells(each)["J", "A"], 0, 0)[1]).std()
        for each in (with_day_effects, with_day_effects.drop(columns="date"))
    )
    assert by_day > 3 * by_record


@pytest.mark.parametrize("draws", ["shared", "independent"])
def test_probabilities_agree_with_simulation(draws):
    model, rng = example(draws=draws), np.random.default_rng(0)
    decision = decide(model)
    risks = assess(model, decision)
    totals = dict.fromkeys(risks.index, 0)
    for (job, cluster), persons in assignments(decision.plan):
        cell = model.cells[job, cluster]
        times = cell.scale * rng.weibull(cell.shape, (persons, 200_000))
        totals[f"job {job}"] += persons * times[0] if draws == "shared" else times.sum(0)
    for name, row in risks.iterrows():
        assert np.mean(totals[name] <= row["limit"]) == pytest.approx(row["probability"], abs=0.002)
        assert np.mean(totals[name] <= row["needed"]) == pytest.approx(0.95, abs=0.002)
        assert row["low"] <= row["probability"] <= row["high"] + 1e-5
    assert risks["probability"].min() >= 0.95
    assert decision.plan.sum(axis=1).tolist() == [8, 7, 5]
    assert decision.plan.loc["Returns", "C3"] == 0


def test_the_plan_is_the_cheapest_by_enumeration(build):
    scales = {("J", "A"): 10, ("J", "B"): 12, ("K", "A"): 20, ("K", "B"): 21}
    records = pd.concat(
        rows(weibull_quantiles(1.5, scale, 80), *pair) for pair, scale in scales.items()
    )
    model = build(records, "J,6,115\nK,4,170", "A,7,\nB,7,")
    costs = []
    for j, k in itertools.product(range(7), range(5)):
        plan = pd.DataFrame([[j, 6 - j], [k, 4 - k]], ["J", "K"], ["A", "B"])
        chances = [model.total(v).cdf(model.limits[n]) for n, v in model.loads(plan).items()]
        if plan.sum().max() <= 7 and min(chances) >= 0.95:
            costs.append(model.cost(plan))
    assert decide(model).objective == pytest.approx(min(costs))


@pytest.mark.parametrize("joint", [False, True])
def test_confidence_turns_from_a_barely_known_cluster(build, joint):
    records = pd.concat(
        [rows(weibull_quantiles(2, 9, 6)), rows(weibull_quantiles(2, 10, 2000), cluster="B")]
    )
    plain = decide(build(records, "J,1,18.5", joint=joint))
    model = build(records, "J,1,18.5", confidence=0.95, joint=joint)
    careful = decide(model)
    assert plain.plan.loc["J"].tolist() == [1, 0]
    assert careful.plan.loc["J"].tolist() == [0, 1]
    assert (careful.status, careful.bound) == ("feasible", plain.bound)
    assert assess(model, careful)["low"].min() >= 0.95


def test_the_limit_advised_for_confidence_gives_a_plan(build):
    records = rows(weibull_quantiles(2, 10, 20))
    refused = decide(build(records, "J,1,18", confidence=0.95))
    assert (refused.plan, refused.status) == (None, "unknown")
    assert (
        decide(build(records, f"J,1,{refused.needed['job J']}", confidence=0.95)).plan is not None
    )


@pytest.mark.parametrize("returns", [249, 255, 265])
def test_confidence_finds_the_cheapest_safe_split(build, returns):
    records = example().teams.label(example().problem.records).drop(columns="worker")
    model = build(records, f"Returns,5,{returns}", confidence=0.95)
    plans = [pd.DataFrame([[n, 5 - n]], ["Returns"], ["C1", "C2"]) for n in range(6)]
    safe = [
        plan
        for plan in plans
        if np.mean(model.refit_probabilities(model.loads(plan)["job Returns"], returns) >= 0.95)
        > 0.95
    ]
    assert decide(model).objective == pytest.approx(min(map(model.cost, safe)))


def test_a_joint_plan_holds_as_a_whole():
    model = example(joint=True, level=0.9)
    risks = assess(model, decide(model))
    whole = risks["probability"]["whole plan"]
    assert whole >= 0.9
    # The jobs share no cell and the clusters have no limit, so the rows multiply.
    assert whole == pytest.approx(risks["probability"].drop("whole plan").prod(), abs=0.003)


@pytest.mark.parametrize("slowdown", [1, 1.5])
def test_the_backtest_sees_later_dates_only_when_testing(build, slowdown):
    early, late = weibull_quantiles(2, 10, 700), weibull_quantiles(2, 10 * slowdown, 300)
    records = pd.concat([rows(late, date="2024-02-01"), rows(early, date="2024-01-01")])
    model = build(records, "J,2,46")
    decision = decide(model)
    test = backtest(model, decision.plan)
    row = test.table.loc["job J"]
    assert test.held_out
    assert row["promised"] == pytest.approx(stats.weibull_min.cdf(23, 2, scale=10), abs=1e-3)
    assert row["held"] == pytest.approx(np.mean(late <= 23), abs=0.003)
    assert (row["records"], row["short"]) == (300, slowdown > 1)
    summary = Outcome(model, decision, assess(model, decision), test).summary()
    assert ("Clearly short" in summary[-1]) == (slowdown > 1)


def test_the_backtests_clusters_never_see_held_out_workers(build):
    records = pd.concat(
        rows(weibull_quantiles(2, 5, 20), worker=name, date=f"2024-01-0{day}")
        for day, name in enumerate("abc", 1)
    )
    model = build(records.drop(columns="cluster"), "J,3,500")
    held_out, _ = backtest_split(model.problem.records, share=0.3, seed=0)
    assert list(fit_without(model, held_out).teams.members.index) == ["a", "b"]
    fallback = backtest(model, decide(model).plan)  # two people cannot fill three places
    assert not fallback.held_out
    assert "optimistic" in fallback.description


def test_censored_records_are_not_resampled_as_finished():
    times = weibull_quantiles(1.5, 10, 2000)
    records = rows(np.minimum(times, 12), censored=times > 12)
    pool = recorded_pool(records, fit_cells(records)["J", "A"])
    assert np.quantile(pool, [0.5, 0.95]) == pytest.approx(
        np.quantile(times, [0.5, 0.95]), rel=0.01
    )
