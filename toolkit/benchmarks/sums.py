"""The CDF of a sum against Monte Carlo and OpenTURNS, and its cost as the terms grow."""

import importlib.util
import multiprocessing

import numpy as np
import pandas as pd
from common import header, reference, row, timed

from weibull_cclp import Weibull

TIME_OUT = 5.0  # seconds for OpenTURNS on one case


def ours(case: dict) -> float:
    return (Weibull(case["shape"], case["scale"]) @ np.ones(len(case["shape"]))).cdf(case["at"])


def monte_carlo(case: dict) -> float:
    rng, total = np.random.default_rng(0), np.zeros(1_000_000)
    for shape, scale in zip(case["shape"], case["scale"], strict=True):
        total += scale * rng.weibull(shape, total.size)
    return (total <= case["at"]).mean()


def openturns(case: dict) -> float:
    import openturns as ot

    terms = [ot.WeibullMin(s, k) for k, s in zip(case["shape"], case["scale"], strict=True)]
    return ot.LinearCombinationDistribution(terms).computeCDF(case["at"])


def with_time_out(cases: list[dict]):
    """(seconds, value) from OpenTURNS for each case. A time-out counts as its own length."""
    pool = None
    for case in cases:
        if pool is None:
            pool = multiprocessing.get_context("spawn").Pool(1)
            pool.apply(openturns, [{"shape": [3, 3], "scale": [1, 1], "at": 2}])  # its import
        try:
            first = pool.apply_async(timed, [openturns, case], {"repeats": 1}).get(TIME_OUT)
            yield pool.apply(timed, [openturns, case]) if first[0] < 0.1 else first
        except multiprocessing.TimeoutError:
            pool.terminate()
            pool = None
            yield TIME_OUT, np.nan
    if pool:
        pool.terminate()


def main() -> None:
    cases = reference("sums")
    ours(cases[0])
    table = pd.DataFrame([timed(ours, case) for case in cases], columns=["seconds", "value"])
    table["terms"] = [len(case["shape"]) for case in cases]
    table["true"] = [case["cdf"] for case in cases]
    table["simulation"] = [timed(monte_carlo, case, repeats=1)[0] for case in cases]
    table[["peer", "peer_value"]] = np.nan
    if importlib.util.find_spec("openturns"):
        table[["peer", "peer_value"]] = list(with_time_out(cases))
    header(
        "Terms",
        "Median ms",
        "Worst error",
        "Times faster than Monte Carlo, median",
        "Times faster than OpenTURNS, median (least)",
        "OpenTURNS: timed out",
        "off by over 1e-4",
        "faster and within 1e-4",
    )
    for terms, part in [*table.groupby("terms"), ("all", table)]:
        ratio, error = part.peer / part.seconds, (part.peer_value - part.true).abs()
        row(
            terms,
            f"{1000 * part.seconds.median():.2f}",
            f"{(part.value - part.true).abs().max():.0e}",
            f"{(part.simulation / part.seconds).median():.0f}",
            f"{ratio.median():.1f} ({ratio.min():.1f})",
            (part.peer == TIME_OUT).sum(),
            (error > 1e-4).sum(),
            ((ratio < 1) & (error <= 1e-4)).sum(),
        )

    header(
        "Terms", "`cdf` ms (growth)", "`quantile` ms (growth)", "`cdf_bounds` ms (growth)", "Gap"
    )
    rng, before = np.random.default_rng(0), None
    for n in (10, 100, 1000, 10_000):
        total = Weibull(10 ** rng.uniform(-0.3, 0.7, n), rng.uniform(1, 10, n)) @ np.ones(n)
        seconds, at = timed(total.quantile, 0.95)
        bounding, (low, high) = timed(total.cdf_bounds, at)
        now = np.array([timed(total.cdf, at)[0], seconds, bounding])
        growth = [""] * 3 if before is None else [f" (x{g:.1f})" for g in now / before]
        times = [f"{1000 * t:.1f}{g}" for t, g in zip(now, growth, strict=True)]
        row(f"{n:,}", *times, f"{high - low:.0e}")
        before = now


if __name__ == "__main__":
    main()
