import pandas as pd
import pytest
from in_process import run_notebook

from weibull_cclp import Copula, Weibull


def test_the_dependence_notebook_takes_a_file_of_days(tmp_path):
    wind = Weibull([2, 2.5], [10, 9], loc=[3, 2], copula=Copula([[1, 0.8], [0.8, 1]]))
    days = pd.DataFrame(wind.sample(3000, seed=1), columns=["$a_$", "<b>x</b>"]).assign(year=61)
    days.to_csv(tmp_path / "days.csv", index=False)
    table, _ = run_notebook("08", tmp_path, data=str(tmp_path / "days.csv"), locations=True)
    held = table.set_index("model")["held, late"]
    assert held["Weibull, Gaussian copula"] == pytest.approx(0.95, abs=0.02)
    assert held["Weibull, independent"] < 0.92
