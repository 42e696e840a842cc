"""The alerts and caveats that a reader must see before trusting a comparison of solvers."""

from collections import defaultdict

import numpy as np

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import FEWEST_SAMPLES
from cachegap.bench.measures.summary import per_instance, shared_instances
from cachegap.bench.solvers.built_in import BUILT_IN, RANDOM
from cachegap.bench.store.records import IMPORTED, LIBRARY, Slot, lists_in, reached_limit
from cachegap.models.solution import answer_warnings
from cachegap.reports.wording import count, number

_MOST_ALERTS = 5
_STARVED = 0.6  # a run is starved if its CPU time is below this share of its wall time
_UNEVEN = 10  # the ratio of two optimal gains from which the pooled gap needs a caveat


def alerts(scored: ScoredRuns) -> list[str]:
    found = _first([f"Contradiction: {text}" for text in scored.contradictions], "contradiction")
    if scored.failures:
        found.append(
            f"{count(len(scored.failed), 'run')} failed. Each is charged its time limit, and an "
            "empty cache or the worst valid answer on its instance, whichever loses more."
        )
    if scored.pending:
        total = len(scored.pending) + len(scored.done)
        found.append(
            f"Partial results: {len(scored.pending):,} of {count(total, 'planned run')} not done."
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
            f"Only one seed was run for {_few(drawn)}, whose answers depend on random numbers. "
            "Add --seeds 10 before you quote such a gap."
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
            "scored the late answer. Run the same command again to score at the limit."
        )
    if commands := [
        slot.solver for slot, _ in scored.done if slot.setup.argument.startswith("cmd:")
    ]:
        found.append(
            f"The time of {_few(commands)} includes the start-up of a program, and its reading of "
            "the instance. That of a Python solver does not."
        )
    if imported := [slot.solver for slot, _ in scored.done if slot.setup == IMPORTED]:
        found.append(
            f"The answers of {_few(imported)} were imported: "
            "they have no time, and were held to no limit."
        )
    return found


def _out_of_time(scored: ScoredRuns) -> list[str]:
    """Return warnings on runs that reached their limit without a placement or a whole core."""
    found, frame = [], scored.counted[scored.counted["variant"] == ""]
    for solver, runs in frame.groupby("solver", sort=False):
        if empty := int(runs["no_placement"].sum()):
            found.append(
                f"{solver} found no placement within the time limit in {empty:,} of its "
                f"{count(len(runs), 'run')}. Such a run is scored as an empty cache, and is left "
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
            f"{_few([solver for solver, _ in starved])} reached the time limit with only "
            f"{np.mean([share for _, share in starved]):.0%} of a core. Unless the solver waits "
            "for something else, such as a GPU, repeat the runs in a new folder on an idle "
            "machine, with no more --jobs than it has cores."
        )
    return found


def independence(scored: ScoredRuns, problem: str) -> list[str]:
    """Return sentences on any shared random draws among the problem's instances, and on why its
    leaderboard has no confidence interval if it has none."""
    board = scored.board[scored.board["problem"] == problem]
    row = max(board.to_dict("records"), key=lambda row: row["with_gap"])
    instances, samples, found = row["with_gap"], row["samples"], []
    if samples < instances:
        found.append(
            f"Instances that share a seed, a layout, a catalogue or a sweep count as one, so these "
            f"{instances:,} instances are {count(samples, 'independent sample')}."
        )
    if instances > 1 and samples < FEWEST_SAMPLES:
        found.append(f"Confidence intervals and tests need {FEWEST_SAMPLES} independent samples.")
    elif samples < instances and not (board["typical_ci_high"] > 0).any():
        found.append("There is no confidence interval if one sample holds most of the instances.")
    return found


def uneven_gains(scored: ScoredRuns, problem: str) -> list[str]:
    """Return a caveat on the pooled gap if the instances' gains are on different scales."""
    cells = shared_instances(per_instance(scored.counted[scored.counted["problem"] == problem]))
    names = cells.dropna(subset="gap_best")["instance"].unique()
    if len({scored.infos[name].unit for name in names}) > 1:
        return [
            f"The gains are in {scored.unit(problem)}. The pooled gap and the mean loss add up "
            "these different units, so quote the typical gap."
        ]
    gains = np.sort([scored.optima[name].best for name in names])[::-1]
    if not len(gains) or gains[0] < _UNEVEN * gains[-1]:
        return []
    shares = gains.cumsum() / gains.sum()
    few = int(np.searchsorted(shares, 0.8)) + 1
    return [
        f"The optimal gains differ by a factor of {number(gains[0] / gains[-1], 2)}, so "
        f"{shares[few - 1]:.0%} of the weight in the pooled gap lies on {few:,} of the "
        f"{len(gains):,} instances. The typical gap weighs all instances equally."
    ]


def _without_reference(scored: ScoredRuns) -> list[str]:
    answered = {slot.instance for slot, run in scored.done if run.gain is not None}
    names = [i.name for i in scored.bases if i.name in answered]
    if not (names := [name for name in names if not scored.optima[name].is_bounded]):
        return []
    return [
        f"There is no reference for {_few(names)}, so no gap is known there. Losses are measured "
        "against the best placement in this folder. To get gaps, run again without "
        "--no-reference or, if exact failed, with higher limits."
    ]


def _doubtful_answers(scored: ScoredRuns) -> list[str]:
    """Return a warning for each solver whose answer files may have been misread."""
    doubts = defaultdict(list)
    for slot, run in scored.done:
        if found := answer_warnings(run.details):
            doubts[slot.solver].append(f"That on {slot.instance} {found[0]}.")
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
                f"On {count(len(own), 'instance')}, the {what} rests on the word of "
                f"{_few(solvers)} alone. cachegap cannot check a bound, and if this one is false, "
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
