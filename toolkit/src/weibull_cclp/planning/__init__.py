"""From time records to a staffing plan and a report.

`commands/plan.py` and notebook 06 both call `api.plan`. Then:

1. `problem.py` reads and checks the tables, and `teams.py` forms the clusters.
2. `model.py`, `cells.py` and `calibration.py` forecast the times, with the package `estimation`.
3. `decision.py` calls `allocate`. If a confidence is asked for, `confidence.py` revises the plan.
4. `risks.py` tests the plan on the refits of `bootstrap.py`, and `backtest.py` on the held-out
   records of `splits.py`. `withholding.py` decides whether the records support the plan.
5. `summary.py`, `cautions.py`, `report.py` and `outputs.py` write the results.
"""
