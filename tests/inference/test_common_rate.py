"""The test behind the summary's note on a common rate."""

import numpy as np
import pytest
from cases import ouwvag, truth

from sm_ldoup import OUWVAG
from sm_ldoup.inference.residual_tests import disagreement

COMMON = ouwvag(lam=0.05, a=20, alpha=[0.04, 0.03])


def outcomes(process, count, decimals=15):
    times = np.resize([1.0, 1, 3], 1500).cumsum()
    paths = process.simulate(times, repetitions=count, rng=0).to_numpy().reshape(-1, 2, count)
    params = truth(COMMON, OUWVAG(process.simulate(range(20), rng=0)).param_names)
    for y in np.moveaxis(paths, -1, 0):
        model = OUWVAG(np.c_[y[:, 0], y[:, 1].round(decimals)], times=times)
        yield disagreement(model.fix(params)._fitted)


@pytest.mark.slow
@pytest.mark.parametrize("decimals", [15, 1], ids=["exact", "one series coarsely rounded"])
def test_its_pvalues_hold_where_the_rate_is_common(decimals):
    pvalues = np.array([found.pvalue.item() for found in outcomes(COMMON, 40, decimals)])
    assert (pvalues < 0.05).sum() <= 5 and 0.3 < np.median(pvalues) < 0.7


def test_it_names_the_faster_series():
    (found,) = outcomes(ouwvag(lam=[0.02, 0.1], **COMMON.params), 1)
    assert found.pvalue.item() < 1e-3 and (found.faster.item(), found.slower.item()) == (1, 0)
