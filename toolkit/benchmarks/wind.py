"""Plans fitted to Irish wind speeds of 1961-69, and the share of days they held in 1970-78."""

import sys
from pathlib import Path

import cvxpy as cp
import pandas as pd
from common import ROOT, header, row

from weibull_cclp import fit_table, prob, solve

DEFAULT = ROOT.parent / "shared" / "data" / "irish_wind.csv"
TARGET, LEVEL = 10, 0.95
MODELS = {
    "normal, independent": ("independent", "normal"),
    "normal, with the copula's covariance": ("gaussian", "normal"),
    "Weibull, independent": ("independent", "exact"),
    "Weibull, Gaussian copula": ("gaussian", "exact"),
    "Weibull, t copula": ("t", "exact"),
}


def main(path: Path = DEFAULT) -> None:
    if not path.exists():
        print("\nThe wind test is skipped: give benchmarks/wind.py the path of irish_wind.csv.")
        return
    days = pd.read_csv(path)
    speeds = days.drop(columns=["year", "month", "day"])
    early, late = speeds[days.year < 70], speeds[days.year >= 70]
    measured = early.mask(early == 0, early[early > 0].min() / 2, axis=1)  # as in notebook 08
    header("Model", "Margins", "Cost", "Sites used", "Held 1961-69", "Held 1970-78")
    for margins, loc in {"two parameters": 0.0, "with locations": "free"}.items():
        for name, (copula, method) in MODELS.items():
            wind = fit_table(measured, copula, loc)
            x = cp.Variable(wind.size, nonneg=True)
            reached = prob(wind @ x >= TARGET) >= LEVEL
            result = solve(cp.Minimize(cp.sum(x)), [reached], method, progress=False)
            held = [f"{(part @ x.value >= TARGET).mean():.1%}" for part in (early, late)]
            used = (x.value > 0.01 * x.value.sum()).sum()
            row(name, margins, f"{result.objective:.3f}", used, *held)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
