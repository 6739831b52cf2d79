"""Notebook 08 on synthetic wind speeds, in which those below a threshold are recorded as zero."""

import re

import numpy as np
import pandas as pd
import pytest
from in_process import run_notebook

from weibull_cclp import Copula, Weibull


def run_on(days, folder):
    pd.DataFrame(days, columns=["a", "b"]).to_csv(folder / "days.csv", index=False)
    table, prose = run_notebook("08", folder, data=str(folder / "days.csv"))
    return table.set_index("model"), prose


def wind(correlation):
    return Weibull([2, 2], 12, copula=Copula([[1, correlation], [correlation, 1]]))


def test_calms_are_fitted_as_low_speeds_and_the_plan_is_scaled_to_the_days(tmp_path):
    true = wind(0.6).sample(4000, seed=0)
    days = np.where(true < 3.5, 0, true)  # 8% of each site's days
    table, prose = run_on(days, tmp_path)
    plan = table.loc["Weibull, t copula"]
    # The sites are alike, so equal weights are the best, with calms or without.
    cost_if_measured, cost = (10 / np.quantile(each[:2000].mean(1), 0.05) for each in (true, days))
    assert plan["cost"] == pytest.approx(cost_if_measured, rel=0.08)
    multiple, later = re.search(r"Multiplied by ([\d.]+),.*? and on (\d+)%", prose).groups()
    assert float(multiple) * plan["cost"] == pytest.approx(cost, rel=0.05)
    assert plan["held, early"] < 0.94 <= int(later) / 100


def test_no_plan_is_claimed_where_every_site_is_often_calm_at_once(tmp_path):
    true = wind(0.95).sample(1000, seed=0)
    assert "No multiple of the t copula's plan" in run_on(true * (true > 4), tmp_path)[1]
