"""Summary statistics. Arrays run over instances: average a solver's seeds before calling these."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cachegap.models.arrays import Floats

TIME_SHIFT = 0.01  # seconds; keeps differences among the fastest runs from ruling the mean
GAP_SHIFT = 0.01  # keeps gaps near 0 from pulling the geometric mean to 0
SIGNIFICANCE = 0.05
FEWEST_SAMPLES = 6  # with fewer, no two-sided rank test can be significant
_RESAMPLES = 2000
_MOST_ENUMERATED = 13


def shifted_geometric_mean(seconds: Floats, shift: float = TIME_SHIFT) -> float:
    return float(shift * np.expm1(np.log1p(seconds / shift).mean()))


def typical_gap(gaps: Floats) -> float:
    """Return the shifted geometric mean of the gaps, or NaN if there are none."""
    return shifted_geometric_mean(gaps, GAP_SHIFT) if len(gaps) else np.nan


def typical_interval(gaps: Floats, samples: ArrayLike) -> Floats:
    """Return the 95% confidence interval of the typical gap, as `mean_interval` defines it."""
    return GAP_SHIFT * np.expm1(mean_interval(np.log1p(gaps / GAP_SHIFT), samples))


def performance_profile(seconds: Floats) -> Floats:
    """Return Dolan and Moré's time ratios to the fastest solver, with each column sorted. `seconds`
    is instances by solvers, and infinite where the solver did not succeed."""
    fastest = seconds.min(axis=1, keepdims=True)
    return np.sort(seconds / np.where(np.isfinite(fastest), fastest, 1.0), axis=0)


def primal_integral(trace: Sequence[tuple[float, float]], best: float, horizon: float) -> float:
    """Return the area, in seconds, under a run's gap to the gain `best`, up to the time `horizon`.
    `trace` holds (seconds, gain) pairs. The gap starts at 1, and is capped at 1."""
    times = np.minimum([0.0, *(seconds for seconds, _ in trace), horizon], horizon)
    gains = np.maximum.accumulate([0.0, *(gain for _, gain in trace)])
    return float(np.diff(times) @ np.maximum(1 - gains / best, 0.0))


def mean_interval(values: Floats, samples: ArrayLike) -> tuple[float, float]:
    """Return a 95% confidence interval for the mean of gaps, which cannot be below 0.

    `samples` names the independent sample of each value. The standard error is from a jackknife
    over the samples. The interval is Student's, widened on the side to which the samples are skewed
    by the correction of Willink (Metrologia, 2005), to at most twice its reach. It is NaN if there
    are too few samples, if one of them holds most of the values, or if they show no spread.
    """
    _, sample, sizes = np.unique(np.asarray(samples), return_inverse=True, return_counts=True)
    if (count := len(sizes)) < FEWEST_SAMPLES or 2 * sizes.max() > len(values):
        return np.nan, np.nan
    mean = float(values.mean())
    pulls = np.bincount(sample, values - mean) / (len(values) - sizes)
    if (error := float(pulls.std() * np.sqrt(count - 1))) <= 1e-12 * mean:
        return np.nan, np.nan
    from scipy import stats

    t = float(stats.t.isf(SIGNIFICANCE / 2, len(values) ** 2 / (sizes @ sizes) - 1))
    a = float(stats.skew(pulls, bias=False)) / (6 * np.sqrt(count))
    ends = np.array([t, -t])
    skewed = (np.cbrt(1 + 6 * a * (ends - a)) - 1) / (2 * a) if abs(a) > 1e-6 else ends
    below, above = error * np.abs(skewed).clip(t, 2 * t)
    return max(0.0, mean - below), mean + above


def rank_correlation(x: Floats, y: Floats) -> tuple[float, float]:
    """Return Spearman's coefficient and its two-sided p-value, or NaN and 1 for constant input. The
    p-value is by permutation, since the usual formula needs many values with few ties."""
    from scipy import stats

    a, b = (stats.rankdata(values) - (len(values) + 1) / 2 for values in (x, y))
    if not a.any() or not b.any():
        return np.nan, 1.0
    shuffled = np.random.default_rng(0).permuted(np.tile(b, (_RESAMPLES, 1)), axis=1)
    beyond = int((np.abs(shuffled @ a) >= abs(a @ b)).sum())
    return float(a @ b / np.sqrt((a @ a) * (b @ b))), (beyond + 1) / (_RESAMPLES + 1)


def wilcoxon(differences: Floats) -> tuple[float, bool]:
    """Return the signed-rank test's two-sided p-value, and whether positive ranks dominate.
    Differences of zero are left out."""
    from scipy import stats

    differences = differences[differences != 0]
    if not len(differences):
        return 1.0, False
    ranks = stats.rankdata(np.abs(differences))
    lean = np.sign(differences) @ ranks
    if len(ranks) > _MOST_ENUMERATED:
        return float(stats.wilcoxon(differences).pvalue), bool(lean > 0)
    # SciPy tries every pattern of signs too, but takes a fifth of a second if any ranks tie.
    leans = np.zeros(1)
    for rank in ranks:
        leans = np.concatenate([leans + rank, leans - rank])
    return float((np.abs(leans) >= abs(lean)).mean()), bool(lean > 0)


def mean_above_zero(values: Floats) -> float:
    """Return the one-sided t-test's p-value for a mean above zero. Unlike a rank test, the t-test
    can be significant with only two values."""
    from scipy import stats

    error = float(values.std(ddof=1)) / np.sqrt(len(values))
    if error == 0:
        return 0.0 if values.mean() > 0 else 1.0
    return float(stats.t.sf(values.mean() / error, len(values) - 1))


def rises_and_falls(samples: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return the samples' Holm-adjusted p-values for a mean above zero, and for one below zero."""
    above, below = (np.array([mean_above_zero(sign * s) for s in samples]) for sign in (1, -1))
    return holm(above), holm(below)


def detectable_mean(values: Floats, level: float) -> float:
    """Estimate the mean that a one-sided t-test at `level` detects with 80% power on such data."""
    from scipy import stats

    error = float(values.std(ddof=1)) / np.sqrt(len(values))
    return float(error * np.sum(stats.t.isf([level, 0.2], len(values) - 1)))


def holm(p_values: Floats) -> Floats:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)
