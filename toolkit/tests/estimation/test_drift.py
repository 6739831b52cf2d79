"""The allowance for drift, against a simulation of its prior and against planted drifts."""

import numpy as np
import pytest
from scipy import stats

from weibull_cclp.estimation.drift import drift_quantile


def test_without_evidence_the_factor_is_the_quantile_of_the_prior():
    rng, count = np.random.default_rng(0), 400_000
    sigma = rng.lognormal(np.log(0.4), 0.6, count) * (rng.random(count) > 0.2)
    drifts = sigma * (rng.normal(0, 0.5, count) + rng.normal(size=count))
    found = drift_quantile(0.84, np.zeros(0), np.zeros(0), 1)
    assert found == pytest.approx(np.quantile(drifts, 0.84), abs=0.005)
    assert np.exp(found) == pytest.approx(1.45, abs=0.005)  # as docs/planning.md states it


@pytest.mark.parametrize("sigma", [0, 0.1, 0.3, 0.8])
def test_much_evidence_recovers_a_planted_drift(sigma):
    noise = np.full(2000, 0.02**2)
    errors = np.sqrt(sigma**2 + noise) * np.random.default_rng(1).standard_t(4, noise.size)
    wanted = sigma * stats.norm.ppf(0.84)
    assert drift_quantile(0.84, errors, noise, 1) == pytest.approx(wanted, rel=0.15)
