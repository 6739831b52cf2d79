"""Notebook 08 blames dependence only where dependence is the cause."""

import pandas as pd
from in_process import run_notebook

from weibull_cclp import Weibull


def test_a_change_in_the_wind_is_not_blamed_on_dependence(tmp_path):
    days = pd.DataFrame(Weibull([2, 2.5], [10, 9]).sample(3000, seed=1), columns=["a", "b"])
    days[1500:] *= 0.7
    days.to_csv(tmp_path / "days.csv", index=False)
    _, prose = run_notebook("08", tmp_path, data=str(tmp_path / "days.csv"))
    assert "dependence is not clearly the cause" in prose
