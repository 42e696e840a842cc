"""The alerts and caveats that a reader must see before trusting a comparison of solvers."""

from collections import defaultdict

import numpy as np

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.solvers.built_in import BUILT_IN, RANDOM
from cachegap.bench.store.records import IMPORTED, LIBRARY, Slot, lists_in, reached_limit
from cachegap.models.solution import answer_warnings
from cachegap.reports.comparison.scene import Scene
from cachegap.reports.wording import count, number

_MOST_ALERTS = 5
_STARVED = 0.6  # a run is starved if its CPU time is below this share of its wall time


def alerts(scored: ScoredRuns) -> list[str]:
    found = _first([f"Contradiction: {text}" for text in scored.contradictions], "contradiction")
    if scored.failures:
        solvers = _few([slot.solver for slot, _ in scored.failed])
        found.append(f"{count(len(scored.failed), 'run')} of {solvers} failed.")
    if scored.pending:
        total = len(scored.pending) + len(scored.done)
        found.append(
            f"The results are partial: {len(scored.done):,} of {total:,} planned runs finished."
        )
    return found + caveats(scored)


def caveats(scored: ScoredRuns) -> list[str]:
    """Return sentences on new best known results, and on why a leaderboard may be misleading."""
    frame = scored.frame
    found = _first(scored.new_records, "record", "; Results.new_records has all")
    for problem in sorted(set(frame["problem"])):
        found += mixed_settings(scored, problem)
    found += _without_reference(scored) + _doubtful_answers(scored)
    found += _unchecked_bounds(scored) + _ignored_seed_warnings(scored) + _out_of_time(scored)
    if drawn := single_draws(scored):
        found.append(
            f"Only one seed was run for {_few(drawn)}, so luck may affect the result. Use "
            "--seeds 10 before you quote a randomised solver's gap."
        )
    late = [(slot.solver, run) for slot, run in scored.done if slot.is_late(run)]
    if in_time := [solver for solver, run in late if run.late]:
        found.append(
            f"{count(len(in_time), 'run')} of {_few(in_time)} had not returned at the time limit. "
            "A late run is scored by the best placement that it recorded in time."
        )
    if kept := [solver for solver, run in late if run.late is None and run.gain is not None]:
        found.append(
            f"{count(len(kept), 'late run')} of {_few(kept)} came from an earlier release, which "
            "scored the late answer. Repeat your command to score them at the time limit."
        )
    if commands := [
        slot.solver for slot, _ in scored.done if slot.setup.argument.startswith("cmd:")
    ]:
        found.append(
            f"The time of {_few(commands)} includes the start-up of the program and its reading of "
            "the instance. The time of a Python solver includes neither."
        )
    if imported := [slot.solver for slot, _ in scored.done if slot.setup == IMPORTED]:
        found.append(f"The answers of {_few(imported)} were imported, so they had no time limit.")
    return found


def _out_of_time(scored: ScoredRuns) -> list[str]:
    """Return warnings on runs that reached their limit without a placement or a whole core."""
    found, frame = [], scored.counted[scored.counted["variant"] == ""]
    for solver, runs in frame.groupby("solver", sort=False):
        if empty := int(runs["no_placement"].sum()):
            found.append(
                f"{solver} found no placement within the time limit in {count(empty, 'run')} of "
                f"{len(runs):,}. Such a run is scored as an empty cache, and is left "
                "out of the stability figures."
            )
    starved = [
        (slot.solver, run.cpu_seconds / run.seconds)
        for slot, run in scored.done
        if reached_limit(run, slot.setup.time_limit) and run.cpu_seconds is not None
        if run.cpu_seconds < _STARVED * run.seconds - 0.05  # CPU clocks tick coarsely
    ]
    if starved:
        found.append(
            f"The machine may have been busy: {count(len(starved), 'run')} of "
            f"{_few([solver for solver, _ in starved])} reached the time limit, but computed for "
            f"only {np.mean([share for _, share in starved]):.0%} of that time. Unless the solver "
            "waits for something else, such as a GPU, repeat the runs in a new folder on an idle "
            "machine, with no more --jobs than it has cores."
        )
    return found


def uneven_gains(scene: Scene) -> str:
    """Return a caveat on the pooled gap if the instances' gains are on different scales, or ""."""
    if not scene.has_one_unit:
        return (
            f"The gains are in {scene.unit}. The pooled gap and the loss add up these different "
            "units, so quote the typical gap."
        )
    cells = scene.cells.dropna(subset="gap_best").drop_duplicates("instance")
    gains = np.sort(cells["best_gain"].to_numpy())[::-1]
    shares = gains.cumsum() / gains.sum()
    if 2 * (few := 1 + int((shares < 0.8).sum())) > len(gains):
        return ""
    return (
        f"The optimal gains differ by a factor of {number(gains[0] / gains[-1], 2)}, so "
        f"{shares[few - 1]:.0%} of the weight in the pooled gap lies on {few:,} of the "
        f"{len(gains):,} instances. Quote the typical gap, which weighs all instances equally."
    )


def _without_reference(scored: ScoredRuns) -> list[str]:
    answered = {slot.instance for slot, run in scored.done if run.gain is not None}
    names = [i.name for i in scored.bases if i.name in answered]
    if not (names := [name for name in names if not scored.optima[name].is_bounded]):
        return []
    return [
        f"No gap is known on {_few(names)}, since the optimum has no bound. Losses are measured "
        "against the best placement in this folder. To get gaps, run again without "
        "--no-reference or, if exact failed, with higher limits."
    ]


def _doubtful_answers(scored: ScoredRuns) -> list[str]:
    """Return a warning for each solver whose answer files may have been misread."""
    doubts = defaultdict(list)
    for slot, run in scored.done:
        if found := answer_warnings(run.details):
            doubts[slot.solver].append(f"The answer on {slot.instance} {found[0]}.")
    return [
        f"{count(len(found), 'answer')} of {solver} may have been misread. {found[0]}"
        for solver, found in doubts.items()
    ]


def _is_user_solver(slot: Slot) -> bool:
    """Return whether the planned run uses a solver that the user supplied, and not a built-in one.

    A user's `lru` differs from the built-in one in that its run's key names the files it used.
    """
    if slot.solver == LIBRARY and slot.setup.reference:
        return False
    return slot.setup.argument.partition("[")[0] not in BUILT_IN or any(lists_in(slot.key))


def user_bounded(scored: ScoredRuns) -> list[str]:
    """Return the instances whose best bound is claimed only by users' solvers."""
    bounds = {info.name: scored.bounded_by[info.name] for info in scored.bases}
    return [name for name, slots in bounds.items() if slots and all(map(_is_user_solver, slots))]


def _unchecked_bounds(scored: ScoredRuns) -> list[str]:
    found, names = [], user_bounded(scored)
    for proven, what in ((True, "proof of the optimum"), (False, "best bound")):
        if own := [name for name in names if scored.optima[name].proven == proven]:
            solvers = [slot.solver for name in own for slot in scored.bounded_by[name]]
            found.append(
                f"On {count(len(own), 'instance')}, the {what} comes only from "
                f"{_few(solvers)}. cachegap cannot check a bound, and if this one is false, "
                "the true gaps are larger."
            )
    return found


def _ignored_seed_warnings(scored: ScoredRuns) -> list[str]:
    """Return a warning that names randomised solvers whose answer is the same for every seed."""
    seeded = dict.fromkeys(
        slot.solver for slot, run in scored.done if slot.seed and run.provenance.get("random")
    )
    if same := [solver for solver in seeded if scored.same_for_every_seed(solver)]:
        return [
            f"{_few(same)} gave the same answer for every seed, although its code uses random "
            "numbers or the seed. Check that it draws them from the seed that it is given."
        ]
    return []


def single_draws(scored: ScoredRuns) -> list[str]:
    """Return the solvers that use random numbers but were run with only one seed."""
    repeated = {slot.solver for slot, _ in scored.done if slot.seed}
    drawn = (
        slot.solver
        for slot, run in scored.done
        if run.provenance.get("random")
        or (slot.setup.argument.partition("[")[0] in RANDOM and not _is_user_solver(slot))
    )
    return [solver for solver in dict.fromkeys(drawn) if solver not in repeated]


def from_library(scored: ScoredRuns) -> list[str]:
    if not scored.library_runs:
        return []
    return [
        f"The best known placement and bound of {count(len(scored.library_runs), 'instance')} came "
        "from cachegap's library, unless a run did better. Each placement was checked again."
    ]


def mixed_settings(scored: ScoredRuns, problem: str) -> list[str]:
    """Return a warning if the problem's runs mix time limits, thread counts, CPUs or versions."""
    frame = scored.frame
    runs = frame[
        (frame["problem"] == problem) & (frame["variant"] == "") & frame["time_limit"].notna()
    ]
    kinds = {
        "time limits": [f"{limit:g} s" for limit in sorted(set(runs["time_limit"]))],
        "thread counts": [str(threads) for threads in sorted(set(runs["threads"]))],
        "CPUs": sorted(set(runs["cpu"])),
    }
    mixed = [f"{kind} ({_few(values)})" for kind, values in kinds.items() if len(values) > 1]
    mixed += scored.mixed_versions(problem)
    lead = f"The leaderboard of the {problem} problem mixes"
    return [f"{lead} {'; '.join(mixed)}."] if mixed else []


def _first(lines: list[str], noun: str, hint: str = "") -> list[str]:
    """Return the first five lines as sentences, then "And N more <noun>s<hint>." for any others."""
    found = [f"{line}." for line in lines[:_MOST_ALERTS]]
    if (more := len(lines) - _MOST_ALERTS) > 0:
        found.append(f"And {count(more, f'more {noun}')}{hint}.")
    return found


def _few(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    more = len(names) - _MOST_ALERTS
    return ", ".join(names[:_MOST_ALERTS]) + (f" and {more:,} more" if more > 0 else "")
