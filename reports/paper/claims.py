"""The paper's claims, each as a test on one study.

A test returns whether the claim holds, or None where it does not apply, and the figures.
Comparisons between methods use the sweep over the SIR threshold, on which the paper makes them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cachegap.reports.paper.experiments import Study
from cachegap.reports.wording import number, number_range, percent, percent_range

Verdict = tuple[bool | np.bool_ | None, str]

NEAR = 0.05  # of the optimal gain: "near the optimum"
VANISHED = 0.01  # of the optimal gain, or of a rate: "negligible"
_NO_GAIN: Verdict = None, "caching does not pay"


@dataclass(frozen=True)
class Claim:
    text: str
    rule: str
    test: Callable[[Study], Verdict]


def _sweep(study: Study, name: str = "min_sir_db") -> pd.DataFrame:
    return study.points[study.points["sweep"] == name]


def _share(points: pd.DataFrame, high: str, low: str) -> "pd.Series[float]":
    """A difference in ECE as a share of the fixed problem's optimal gain, where there is one."""
    return ((points[high] - points[low]) / points["gain_fixed"]).round(7).dropna() + 0.0


def _span(values: "pd.Series[float]", show: Callable[[float], str] = number) -> str:
    return f"{show(values.iloc[0])} to {show(values.iloc[-1])}"


def _simulation_agrees(study: Study) -> Verdict:
    worst = (study.links["stp"] - study.links["simulated_stp_mean"]).abs().max()
    return worst <= VANISHED, f"largest difference {number(worst, 2)}"


def _with_threshold(column: str, sign: int, study: Study) -> Verdict:
    steps = sign * study.links.groupby(["kind", "value"])[column].diff().dropna()
    return (steps > 0).all(), f"at {(steps > 0).sum()} of {len(steps)} steps"


def _with_parameter(kind: str, column: str, study: Study) -> Verdict:
    links = study.links[study.links["kind"] == kind]
    rises = links.groupby("min_sir_db")[column].diff().dropna() > 0
    ends = _span(links[links["min_sir_db"] == 10][column])
    return rises.all(), f"at {rises.sum()} of {len(rises)} steps; {ends} at 10 dB"


def _theorem_matches(kind: str, study: Study) -> Verdict:
    links = study.links[study.links["kind"] == kind]
    links = links[links["value"] == 4] if kind == "macro" else links
    short = (1 - links["theorem"] / links["definition"]).abs()
    return short.max() <= VANISHED, f"differs by {percent_range(short.min(), short.max())}"


def _trend(name: str, sign: int, study: Study) -> Verdict:
    points = _sweep(study, name)
    steps = sign * points[["greedy", "alternating"]].diff().dropna().to_numpy() > 0
    ends = (
        f"Algorithm 1 {_span(points['greedy'])}, Algorithm 2 {_span(points['alternating'])} CNY/s"
    )
    return steps.all(), f"at {steps.sum()} of {steps.size} steps; {ends}"


def _lead_shrinks(method: str, study: Study) -> Verdict:
    points = _sweep(study, "zipf")
    lead = (points[method] - points["mplp"]).abs()
    return lead.iloc[-1] < lead.iloc[0], f"{_span(lead)} CNY/s"


def _near(reference: str, study: Study) -> Verdict:
    gap = _share(_sweep(study), reference, "greedy")
    return (
        _NO_GAIN
        if gap.empty
        else (gap.max() <= NEAR, f"short by {percent_range(gap.min(), gap.max())}")
    )


def _beats(winner: str, loser: str, study: Study) -> Verdict:
    points = _sweep(study)
    lead = points[winner] - points[loser]
    return (lead > points["tolerance"]).all(), f"lead {number_range(lead.min(), lead.max())} CNY/s"


def split_lead(points: pd.DataFrame) -> tuple[float, float]:
    """Algorithm 2's mean lead: from shrinking Algorithm 1's layers, and from all the rest."""
    smaller = points["greedy_at_floors"] - points["greedy"]
    return smaller.mean(), (points["alternating"] - points["greedy_at_floors"]).mean()


def _second_beats_first(study: Study) -> Verdict:
    holds, lead = _beats("alternating", "greedy", study)
    smaller, placed = map(number, split_lead(_sweep(study)))
    return holds, f"{lead}; on average {smaller} from smaller layers and {placed} from placement"


def _stable(study: Study) -> Verdict:
    points = study.points
    improvable = (points["improving_moves"] + points["improving_swaps"].fillna(0) > 0).sum()
    pairs = points["blocking_pairs"].sum()
    return (
        pairs == 0,
        (
            f"{pairs} blocking pairs; a move or swap would improve "
            f"{improvable} of {len(points)} placements"
        ),
    )


def _vanishes(name: str, high: str, low: str, study: Study) -> Verdict:
    points = _sweep(study, name)
    if np.isnan(points["gain_fixed"].iloc[-1]):
        return _NO_GAIN
    gap = _share(points, high, low).abs()
    return gap.iloc[-1] <= VANISHED, f"{_span(gap, percent)} of the gain"


def _closes_with_layers(study: Study) -> Verdict:
    points = _sweep(study, "layers")
    gap = points["relaxed"] - points["greedy"]
    return abs(gap.iloc[-1]) < abs(gap.iloc[0]), f"{_span(gap)} CNY/s"


def _bounds(other: str, study: Study) -> Verdict:
    margin = study.points["relaxed"] - study.points[other]
    below = margin < -study.points["tolerance"]
    worst = f", by up to {number(-margin.min())} CNY/s" * bool(below.any())
    return not below.any(), f"below it at {below.sum()} of {len(below)} points{worst}"


def _converges(study: Study) -> Verdict:
    done = study.points["outcome"] == "converged"
    return (
        done.all(),
        (
            f"at {done.sum()} of {len(done)} points, within "
            f"{study.points['iterations'].max()} iterations"
        ),
    )


_STEPS, _BOTH = "At every step.", "At every step, for both algorithms."
_ALL, _CLOSE = "At every SIR threshold.", f"Within {NEAR:.0%} of the gain at every SIR threshold."
_AT_END = f"Within {VANISHED:.0%} of the gain at 8,000 layers."
_SMALLER = "Smaller at skew 3 than at 0.5."

CLAIMS = [
    Claim(
        "Theorem 2 matches simulation",
        f"STP within {VANISHED:g} on every curve.",
        _simulation_agrees,
    ),
    Claim(
        "Theorem 1 agrees with Definition 1: clusters",
        f"Within {VANISHED:.0%}.",
        partial(_theorem_matches, "cluster"),
    ),
    Claim(
        "Theorem 1 agrees with Definition 1: macro cell",
        f"Within {VANISHED:.0%}.",
        partial(_theorem_matches, "macro"),
    ),
    Claim("STP falls as the SIR threshold rises", _STEPS, partial(_with_threshold, "stp", -1)),
    Claim(
        "STP rises with the cells in a cluster", _STEPS, partial(_with_parameter, "cells", "stp")
    ),
    Claim(
        "Lower path loss does not improve macro STP",
        _STEPS,
        partial(_with_parameter, "macro", "stp"),
    ),
    Claim("ESR rises with the SIR threshold", _STEPS, partial(_with_threshold, "theorem", 1)),
    Claim(
        "ESR rises with the cells in a cluster",
        _STEPS,
        partial(_with_parameter, "cells", "theorem"),
    ),
    Claim("ECE rises with the SIR threshold", _BOTH, partial(_trend, "min_sir_db", 1)),
    Claim("ECE rises with the cache size", _BOTH, partial(_trend, "total_mbit", 1)),
    Claim("ECE falls as backhaul gets dearer", _BOTH, partial(_trend, "backhaul_w_per_bit", -1)),
    Claim("ECE rises with the number of layers", _BOTH, partial(_trend, "layers", 1)),
    Claim(
        "Skew narrows the distance from Algorithm 1 to MPLP",
        _SMALLER,
        partial(_lead_shrinks, "greedy"),
    ),
    Claim(
        "Skew narrows the distance from Algorithm 2 to MPLP",
        _SMALLER,
        partial(_lead_shrinks, "alternating"),
    ),
    Claim(
        "At high skew Algorithm 1 equals MPLP",
        f"Within {VANISHED:.0%} of the gain at skew 3.",
        partial(_vanishes, "zipf", "greedy", "mplp"),
    ),
    Claim("Algorithm 1 is near the optimum", _CLOSE, partial(_near, "optimum_fixed")),
    Claim("Algorithm 1 is near the relaxed value", _CLOSE, partial(_near, "relaxed")),
    Claim(
        "More layers bring Algorithm 1 nearer the relaxed value",
        "Nearer at 10 layers than at 2.",
        _closes_with_layers,
    ),
    Claim("Algorithm 1 beats MPLP", _ALL, partial(_beats, "greedy", "mplp")),
    Claim("Algorithm 1 is stable (Theorem 3)", "No blocking pair at any point.", _stable),
    Claim(
        "Algorithm 1's gap vanishes as the problem grows (Theorem 4)",
        _AT_END,
        partial(_vanishes, "videos", "optimum_fixed", "greedy"),
    ),
    Claim(
        "The relaxed value meets the optimum as the problem grows (Theorem 4)",
        _AT_END,
        partial(_vanishes, "videos", "relaxed", "optimum_fixed"),
    ),
    Claim(
        "The relaxed value is an upper bound on Algorithm 1",
        "At every point.",
        partial(_bounds, "greedy"),
    ),
    Claim(
        "The relaxed value is an upper bound on the optimum",
        "At every point.",
        partial(_bounds, "optimum_fixed"),
    ),
    Claim("Algorithm 2 converges", "At every point.", _converges),
    Claim("Algorithm 2 beats Algorithm 1", _ALL, _second_beats_first),
    Claim("Algorithm 2 beats MPLP", _ALL, partial(_beats, "alternating", "mplp")),
]
