"""95% confidence intervals of a mean over episodes, and over training runs."""

from collections.abc import Sequence

import numpy as np

NO_INTERVAL = np.nan, np.nan
_DRAWS, _AT_ONCE = 5000, 250


def bounded_interval(values: np.ndarray, extremes: Sequence[float]) -> tuple[float, float]:
    """A Bayesian bootstrap with one more episode, which takes each of `extremes` equally often.

    That episode stands for the outcomes that are too rare to have been seen. For values of 0 and 1
    this is the mid-p binomial interval: n successes in n give a low end of about 1 - 3 / n.
    """
    levels, counts = np.unique(values, return_counts=True)
    generator, means = np.random.default_rng(0), []
    for _ in range(_DRAWS // _AT_ONCE):
        weights = generator.standard_gamma(np.append(counts, 1), (_AT_ONCE, len(levels) + 1))
        weights /= weights.sum(axis=1, keepdims=True)
        means.append(weights[:, :-1] @ levels + np.outer(extremes, weights[:, -1]))
    low, high = np.percentile(means, [2.5, 97.5])
    return float(low), float(high)


def t_interval(values: np.ndarray) -> tuple[float, float]:
    """Student's. Values that are all equal say nothing of their spread, and give no interval."""
    from scipy.special import stdtrit  # slow to import

    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return NO_INTERVAL
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


def arms_over_runs(means: np.ndarray) -> np.ndarray:
    """How far Student's interval over training runs reaches below and above their mean."""
    if len(means) < 2:
        return np.array(NO_INTERVAL)
    return np.nan_to_num(np.abs(np.array(t_interval(means)) - means.mean()))


def arms_of_rates(rates: np.ndarray, episodes: int) -> np.ndarray:
    """The same on the logit scale, where runs near 0 or 1 are not skewed as their rates are."""
    from scipy.special import expit, logit  # slow to import

    def to_logit(rate: np.ndarray) -> np.ndarray:
        return logit((rate * episodes + 0.5) / (episodes + 1))  # finite at 0 and 1

    centre = to_logit(rates.mean())
    return np.abs(expit(centre + arms_over_runs(to_logit(rates)) * [-1, 1]) - expit(centre))
