"""Print the synthetic records of times.csv: `python data/example/make_times.py`."""

import numpy as np
import pandas as pd

JOBS = ["Picking", "Packing", "Returns"]
SHAPES = np.array([2.0, 2.6, 1.4])
# Scales in minutes, a row for each kind of worker. The third kind never handles returns.
SCALES = np.array([[12.0, 10.0, 22.0], [14.0, 17.0, 30.0], [21.0, 12.0, np.nan]])
WORKERS = 24
TASKS = 1800
STOPPED_AT = 60.0


def make_times(seed: int = 2018) -> pd.DataFrame:
    """Worker number w is of kind (w - 1) mod 3. A task still open after an hour is censored."""
    rng = np.random.default_rng(seed)
    worker, job = rng.integers(WORKERS, size=TASKS), rng.integers(len(JOBS), size=TASKS)
    minutes = SCALES[worker % 3, job] * (-np.log1p(-rng.random(TASKS))) ** (1 / SHAPES[job])
    days = pd.bdate_range("2025-03-03", periods=40)
    records = pd.DataFrame(
        {
            "job": np.array(JOBS)[job],
            "worker": [f"W{number + 1:02d}" for number in worker],
            "duration": np.clip(minutes, 0.1, STOPPED_AT).round(1),
            "censored": (minutes > STOPPED_AT).astype(int),
            "date": days[np.arange(TASKS) * len(days) // TASKS],
        }
    )
    return records.dropna()


if __name__ == "__main__":
    print(make_times().to_csv(index=False, lineterminator="\n"), end="")
