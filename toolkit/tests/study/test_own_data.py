"""Notebook 08 blames dependence only where dependence is the cause, and needs a wide table."""

import pandas as pd
import pytest
from in_process import run_notebook

from weibull_cclp import Weibull, study


def test_a_change_in_the_wind_is_not_blamed_on_dependence(tmp_path):
    days = pd.DataFrame(Weibull([2, 2.5], [10, 9]).sample(3000, seed=1), columns=["a", "b"])
    days[1500:] *= 0.7
    days.to_csv(tmp_path / "days.csv", index=False)
    _, prose = run_notebook("08", tmp_path, data=str(tmp_path / "days.csv"))
    assert "dependence is not clearly the cause" in prose


@pytest.mark.parametrize("sites", [["a", "b", "c"], [1, 2, 3]])
def test_data_in_long_form_are_refused_with_the_shape_that_is_needed(sites, tmp_path):
    days = pd.DataFrame(Weibull([2] * 3, 9).sample(200, seed=1), columns=sites)
    long = days.rename_axis(index="date", columns="site").stack().rename("speed")
    long.to_csv(tmp_path / "days.csv")
    with pytest.raises(study.InputError, match="'site' holds no speeds.* a row for each day"):
        run_notebook("08", tmp_path, data=str(tmp_path / "days.csv"))
