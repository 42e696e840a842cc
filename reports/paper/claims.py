"""The paper's claims, each with its section number and a function that tests it on a `Study`.

Comparisons between methods use the sweep over the SIR threshold, as the paper does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

import numpy as np
import pandas as pd

from cachegap.reports.paper.study import Study, share, share_of_ece
from cachegap.reports.wording import count, duration, number, number_range, percent, percent_range

NEAR = 0.05  # our threshold for the paper's "near-optimal"
VANISHED = 0.01  # our threshold for "negligible", as a share of the optimal gain or a rate
_NAMES = {"greedy": "Algorithm 1", "alternating": "Algorithm 2"}


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "fails"
    NO_EVIDENCE = "no evidence"  # the test could not have failed
    NOT_APPLICABLE = "does not apply"


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    figures: str
    caveat: str = ""  # a qualification that is shown only if the claim holds

    def __str__(self) -> str:
        caveat = self.caveat if self.verdict == Verdict.HOLDS else ""
        return f"{self.verdict} {caveat}".strip()


@dataclass(frozen=True)
class Claim:
    text: str
    section: str
    rule: str
    test: Callable[[Study], Finding]
    argued: bool = False  # decided by argument, so it is not tallied over the parameter draws


_NO_GAIN = Finding(Verdict.NOT_APPLICABLE, "caching does not pay")


def _found(holds: bool | np.bool_, figures: str, caveat: str = "") -> Finding:
    return Finding(Verdict.HOLDS if holds else Verdict.FAILS, figures, caveat)


def _ends(values: "pd.Series[float]", show: Callable[[float], str] = number) -> str:
    first, last = show(values.iloc[0]), show(values.iloc[-1])
    return f"{first} at both ends" if first == last else f"from {first} to {last}"


def _simulation_agrees(study: Study) -> Finding:
    worst = (study.links["stp"] - study.links["simulated_stp_mean"]).abs().max()
    return _found(worst <= VANISHED, f"largest difference {number(worst, 2)}")


def _threshold_trend(column: str, sign: int, study: Study) -> Finding:
    steps = sign * study.links.groupby(["kind", "value"])[column].diff().dropna() > 0
    return _found(steps.all(), f"at {steps.sum()} of {len(steps)} steps", "by definition")


def _rises_with(kind: str, column: str, study: Study) -> Finding:
    links = study.links[study.links["kind"] == kind]
    rises = links.groupby("min_sir_db")[column].diff().dropna() > 0
    ends = _ends(links[links["min_sir_db"] == 10][column])
    return _found(rises.all(), f"at {rises.sum()} of {len(rises)} steps; {ends} at 10 dB")


def _theorem_matches(kind: str, study: Study) -> Finding:
    links = study.links[study.links["kind"] == kind]
    links = links[links["value"] == 4] if kind == "macro" else links
    short = (1 - links["theorem"] / links["definition"]).abs()
    return _found(
        short.max() <= VANISHED, f"they differ by {percent_range(short.min(), short.max())}"
    )


def _trend(name: str, sign: int, study: Study) -> Finding:
    """Test that the net profit (ECE) of Algorithms 1 and 2 rises or falls all along sweep `name`.

    `sign` is 1 for a rise and -1 for a fall. A step is skipped if caching pays at neither end.
    """
    points, steps = study.sweep(name), []
    for method, problem in (("greedy", "fixed"), ("alternating", "joint")):
        pays = points[f"gain_{problem}"].notna().to_numpy()
        rises = sign * np.diff(points[method]) > points["tolerance"].max()
        steps += rises[pays[:-1] | pays[1:]].tolist()
    if not steps:
        return _NO_GAIN
    ends = ", ".join(f"{label} {_ends(points[method])}" for method, label in _NAMES.items())
    return _found(all(steps), f"at {sum(steps)} of {len(steps)} steps; {ends} CNY/s")


def _rises_with_layers(study: Study) -> Finding:
    """Test that ECE rises with the number of layers, with a caveat if the gain does not rise.

    The paper attributes the rise to better use of the caches, which would show in the gain.
    """
    trend, points = _trend("layers", 1, study), study.sweep("layers")
    first = points["greedy"] - points["empty_fixed"]
    second = points["alternating"] - points["empty_joint"]
    figures = (
        f"{trend.figures}. An empty cache's ECE goes {_ends(points['empty_fixed'])}, and their "
        f"gains over an empty cache {_ends(first)} and {_ends(second)}"
    )
    gain_stalls = all(gain.iloc[-1] <= gain.iloc[0] for gain in (first, second))
    return replace(
        trend,
        figures=figures,
        caveat="only because the ECE of an empty cache rises" if gain_stalls else "",
    )


def _lead_shrinks(method: str, study: Study) -> Finding:
    points = study.sweep("zipf")
    lead = (points[method] - points["mplp"]).abs()
    return _shrinks(lead, share(points, method, "mplp").abs())


def _closes_with_layers(study: Study) -> Finding:
    points = study.sweep("layers")
    return _shrinks(
        points["relaxed_global"] - points["greedy"], share(points, "relaxed_global", "greedy")
    )


def _shrinks(distance: "pd.Series[float]", shares: "pd.Series[float]") -> Finding:
    """Test that a difference in net profit (CNY/s) is smaller at a sweep's end than at its start.

    `shares` is `distance` divided by the optimal gain. If it grows, the finding has a caveat.
    """
    figures, caveat = f"{_ends(distance)} CNY/s", ""
    if len(shares := shares.dropna()) > 1:
        figures += f", and {_ends(shares, percent)} of the gain"
        if shares.iloc[-1] > shares.iloc[0]:
            caveat = f"in CNY/s, while the share of the gain goes {_ends(shares, percent)}"
    return _found(distance.iloc[-1] < distance.iloc[0], figures, caveat)


def _near(measure: Callable[..., "pd.Series[float]"], reference: str, study: Study) -> Finding:
    short = measure(study.sweep(), reference, "greedy").dropna()
    if short.empty:
        return _NO_GAIN
    return _found(
        short.max() <= NEAR, f"it falls short by {percent_range(short.min(), short.max())}"
    )


def _beats(winner: str, loser: str, study: Study) -> Finding:
    points = study.sweep()
    lead = points[winner] - points[loser]
    return _found(
        (lead > points["tolerance"]).all(), f"lead {number_range(lead.min(), lead.max())} CNY/s"
    )


def split_lead(points: pd.DataFrame, over: str = "greedy") -> tuple[float, float]:
    """Split Algorithm 2's mean lead in net profit over the method `over` into two parts, in CNY/s.

    Return (what `over` would gain by shrinking its layers to their minimum sizes, the remainder).
    """
    smaller = points[f"{over}_at_floors"] - points[over]
    return smaller.mean(), (points["alternating"] - points[f"{over}_at_floors"]).mean()


def _algorithm_2_beats(loser: str, study: Study) -> Finding:
    found, (smaller, placed) = _beats("alternating", loser, study), split_lead(study.sweep(), loser)
    figures = (
        f"{found.figures}; on average {number(smaller)} from smaller "
        f"layers and {number(placed)} from placement"
    )
    return _found(
        found.verdict == Verdict.HOLDS,
        figures,
        "mostly through smaller layers" if smaller > placed else "",
    )


def _is_hard(study: Study) -> Finding:
    points = study.points
    if not points["equal_layers"].all():
        return _found(True, "with unequal sizes it contains the knapsack problem")
    figures = (
        "true where videos differ in size, but those of Table I are equal, and exact proves "
        f"each optimum in polynomial time, here within {duration(points['exact_seconds'].max())}"
    )
    return Finding(Verdict.NOT_APPLICABLE, figures)


def _is_linear(study: Study) -> Finding:
    first, last = (study.sweep("videos").iloc[end] for end in (0, -1))
    layers, seconds = (last[column] / first[column] for column in ("x", "greedy_seconds"))
    figures = (
        f"with the sort and the relaxed problem, {number(layers)} times the layers take "
        f"{number(seconds, 2)} times as long: {duration(last['greedy_seconds'])}, "
        f"where exact takes {duration(last['exact_seconds'])}"
    )
    return _found(True, figures, "for its loop, without the sort and the relaxed problem")


def _stable(study: Study) -> Finding:
    points = study.sweep()
    figures = count(int(pairs := points["blocking_by_z"].sum()), "blocking pair")
    if not pairs and points["equal_cells"].all():
        why = "with equal S_k, all layers rank the clusters alike by what they earn there"
        return Finding(Verdict.NO_EVIDENCE, f"{figures}, but {why}")
    if not pairs and not points["could_block"].any():
        return Finding(Verdict.NO_EVIDENCE, f"{figures}, but no placement could have one")
    return _found(not pairs, figures)


def _vanishes(name: str, high: str, low: str, study: Study) -> Finding:
    apart = share(study.sweep(name), high, low).abs()
    if np.isnan(apart.iloc[-1]):
        return _NO_GAIN
    return _found(
        apart.iloc[-1] <= VANISHED,
        f"the difference goes {_ends(apart.dropna(), percent)} of the gain",
    )


def _is_upper_bound(study: Study) -> Finding:
    points = study.points
    below, local = (
        points[relaxed] - points[other] < -points["tolerance"]
        for relaxed, other in (("relaxed_global", "greedy"), ("relaxed", "optimum_fixed"))
    )
    figures = (
        f"below it at {below.sum()} of {len(points)} points. Iterating finds only a local optimum, "
        f"which is under the integer optimum at {local.sum()}"
    )
    return _found(not below.any(), figures)


def _convex(study: Study) -> Finding:
    points = study.points[study.points["gain_fixed"].notna()]
    if points.empty:
        return _NO_GAIN
    bent = points["sag"] > points["tolerance"]
    figures = (
        f"the objective lies below its chord at {bent.sum()} of {len(points)} points, "
        f"by up to {number(points['sag'].max())} CNY/s"
    )
    return _found(not bent.any(), figures)


def _converges(study: Study) -> Finding:
    points = study.points.dropna(subset="outcome")
    done = points["outcome"] == "converged"
    most = count(int(points["iterations"].max()), "iteration")
    return _found(done.all(), f"at {done.sum()} of {len(done)} points, within {most}")


_STEPS, _BOTH = "At every step.", "For both algorithms, at every step where caching pays."
_ALL, _CLOSE = "At every SIR threshold.", f"Within {NEAR:.0%} of the gain at every SIR threshold."
_CLOSE_ECE = f"Within {NEAR:.0%} of ECE at every SIR threshold where caching pays."
_AT_END = f"Within {VANISHED:.0%} of the gain at 8,000 layers, with the cache grown in step."
_SMALLER = "Smaller at skew 10 than at 0.5, in CNY/s."
_SKEWED = f"Within {VANISHED:.0%} of the fixed problem's gain at skew 10."
_AGREES = f"Within {VANISHED:.0%} at every SIR threshold."

# fmt: off
CLAIMS = [
    Claim("Theorem 1 agrees with Definition 1: clusters", "III-B", _AGREES,
          partial(_theorem_matches, "cluster")),
    Claim("Theorem 1 agrees with Definition 1: macro cell", "III-B", _AGREES,
          partial(_theorem_matches, "macro")),
    Claim("The relaxed problem (33) is convex", "IV-A",
          "Its objective is not under the chord, halfway from an empty cache to its optimum.",
          _convex),
    Claim("Algorithm 1 is near the optimum, in gain", "IV-A", _CLOSE,
          partial(_near, share, "optimum_fixed")),
    Claim("Algorithm 1 is near the optimum, in ECE", "IV-A", _CLOSE_ECE,
          partial(_near, share_of_ece, "optimum_fixed")),
    Claim("Algorithm 1 is stable (Theorem 3)", "IV-B",
          "No blocking pair at any SIR threshold. A requested layer prefers the larger z, among "
          "the clusters that are tried for it.", _stable),
    Claim("The relaxed and the integer problem agree in the limit (Theorem 4)", "IV-B", _AT_END,
          partial(_vanishes, "videos", "relaxed_global", "optimum_fixed")),
    Claim("The problem is NP-hard, and so needs a heuristic", "IV-B",
          "By argument: with layers of one size, a sort and a dynamic program solve it.",
          _is_hard, argued=True),
    Claim("Algorithm 1 takes O(FLK) steps", "IV-B",
          "By argument: its loop sees each pair once. The paper counts from after the relaxed "
          "problem is solved, and the sort of step 4 adds a logarithm.", _is_linear, argued=True),
    Claim("Algorithm 2 converges", "V", "At every point.", _converges),
    Claim("Theorem 2 matches simulation", "VI", f"STP within {VANISHED:g} on every curve.",
          _simulation_agrees),
    Claim("STP falls as the SIR threshold rises", "VI", _STEPS,
          partial(_threshold_trend, "stp", -1)),
    Claim("STP rises with the cells in a cluster", "VI", _STEPS,
          partial(_rises_with, "cells", "stp")),
    Claim("Lower path loss does not improve macro STP", "VI", _STEPS,
          partial(_rises_with, "macro", "stp")),
    Claim("ESR rises with the SIR threshold", "VI", _STEPS, partial(_threshold_trend, "rate", 1)),
    Claim("ESR rises with the cells in a cluster", "VI", _STEPS,
          partial(_rises_with, "cells", "rate")),
    Claim("ECE rises with the SIR threshold", "VI", _BOTH, partial(_trend, "min_sir_db", 1)),
    Claim("The relaxed optimum is an upper bound on Algorithm 1", "VI",
          "At every point, with (33) solved globally.", _is_upper_bound),
    Claim("Algorithm 1 is near the relaxed bound, in gain", "VI", _CLOSE,
          partial(_near, share, "relaxed_global")),
    Claim("Algorithm 1 is near the relaxed bound, in ECE", "VI", _CLOSE_ECE,
          partial(_near, share_of_ece, "relaxed_global")),
    Claim("Algorithm 2 beats Algorithm 1", "VI", _ALL, partial(_algorithm_2_beats, "greedy")),
    Claim("Algorithm 1 beats MPLP", "VI", _ALL, partial(_beats, "greedy", "mplp")),
    Claim("Algorithm 2 beats MPLP", "VI", _ALL, partial(_algorithm_2_beats, "mplp")),
    Claim("Skew narrows the distance from Algorithm 1 to MPLP", "VI", _SMALLER,
          partial(_lead_shrinks, "greedy")),
    Claim("Skew narrows the distance from Algorithm 2 to MPLP", "VI", _SMALLER,
          partial(_lead_shrinks, "alternating")),
    Claim("At high skew Algorithm 1 equals MPLP", "VI", _SKEWED,
          partial(_vanishes, "zipf", "greedy", "mplp")),
    Claim("At high skew Algorithm 2 equals MPLP", "VI", _SKEWED,
          partial(_vanishes, "zipf", "alternating", "mplp")),
    Claim("ECE rises with the cache size", "VI", _BOTH, partial(_trend, "total_mbit", 1)),
    Claim("ECE falls as backhaul gets dearer", "VI", _BOTH,
          partial(_trend, "backhaul_w_per_bit", -1)),
    Claim("ECE rises with the number of layers", "VI", _BOTH, _rises_with_layers),
    Claim("More layers bring Algorithm 1 nearer the bound", "VI",
          "Nearer at 10 layers than at 2, in CNY/s.", _closes_with_layers),
    Claim("Algorithm 1 nears the optimum as the problem grows (a remark on Theorem 4)", "VI",
          _AT_END, partial(_vanishes, "videos", "optimum_fixed", "greedy")),
]
# fmt: on
