"""Summary statistics. Arrays run over instances: average a solver's seeds before calling these."""

from collections.abc import Sequence

import numpy as np

from cachegap.models.arrays import Floats

TIME_SHIFT = 0.01  # seconds; keeps differences among the fastest runs from ruling the mean
GAP_SHIFT = 0.01  # keeps gaps near 0 from pulling the geometric mean to 0
SIGNIFICANCE = 0.05
_RESAMPLES = 2000
_MOST_ENUMERATED = 13


def shifted_geometric_mean(seconds: Floats, shift: float = TIME_SHIFT) -> float:
    return float(shift * np.expm1(np.log1p(seconds / shift).mean()))


def typical_gap(gaps: Floats) -> float:
    """Return the shifted geometric mean of the gaps, or NaN if there are none."""
    return shifted_geometric_mean(gaps, GAP_SHIFT) if len(gaps) else np.nan


def typical_interval(gaps: Floats) -> Floats:
    """Return the 95% bootstrap interval of the shifted geometric mean of the gaps."""
    return GAP_SHIFT * np.expm1(bootstrap_interval(np.log1p(gaps / GAP_SHIFT)))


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


def bootstrap_interval(values: Floats) -> tuple[float, float]:
    """Return the mean's 95% percentile bootstrap interval, or NaNs for fewer than two values."""
    if len(values) < 2:
        return np.nan, np.nan
    if np.ptp(values) == 0:
        return float(values[0]), float(values[0])
    from scipy import stats

    rng = np.random.default_rng(0)
    found = stats.bootstrap(
        [values], np.mean, n_resamples=_RESAMPLES, batch=200, method="percentile", rng=rng
    )
    return float(found.confidence_interval.low), float(found.confidence_interval.high)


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
