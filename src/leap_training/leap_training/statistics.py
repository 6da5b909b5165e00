"""Confidence intervals for the figures that audits and evaluations report."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from leap_filter.certificate.manifest import Mean, Rate

_RESAMPLES = 1000


def rate(count: int, total: int) -> Rate:
    """A share with its 95% Wilson interval, which stays honest near 0 and 1."""
    if total == 0:
        return Rate(count=0, total=0, low=0.0, high=1.0)
    interval = stats.binomtest(int(count), int(total)).proportion_ci(method="wilson")
    return Rate(count=int(count), total=int(total), low=interval.low, high=interval.high)


def ratio_of_means(numerators: ArrayLike, denominators: ArrayLike) -> Mean:
    """The ratio of two paired samples' means, with a seeded 95% bootstrap interval."""
    above, below = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    picks = np.random.default_rng(0).integers(len(above), size=(_RESAMPLES, len(above)))
    low, high = np.quantile(above[picks].sum(1) / below[picks].sum(1), [0.025, 0.975])
    return Mean(value=above.sum() / below.sum(), low=low, high=high)
