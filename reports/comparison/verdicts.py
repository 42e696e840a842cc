"""The sentences that sum up one problem's leaderboard, for the terminal and for the report."""

from itertools import pairwise

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import SIGNIFICANCE
from cachegap.reports.comparison.findings import user_bounded
from cachegap.reports.comparison.scene import Row, Scene
from cachegap.reports.wording import count, is_missing, listing, number_range, percent_range


def title(scored: ScoredRuns, scene: Scene) -> str:
    """Return the problem's name, the number of its instances, and how many optima are proven."""
    names = [info.name for info in scene.infos]
    proven = {name for name in names if scored.optima[name].proven}
    if len(names) == 1:
        state = "solved to proven optimality" if proven else "whose optimum is not proven"
    else:
        some = {0: "none", len(names): "all"}.get(len(proven), f"{len(proven):,} of them")
        state = f"{some} solved to proven optimality"
    if claimed := proven.intersection(user_bounded(scored)):
        state += f" ({len(claimed):,} only by your own solver's claim)"
    return f"{scene.title}: {count(len(names), 'instance')}, {state}"


def headline(scene: Scene) -> str:
    """Return a sentence on the user's best solver, or else the paper's methods or the best
    heuristic, which also names the best of the other heuristics."""
    rows, lead = scene.contenders, f"{scene.title}:"
    own = [row for row in scene.rows if row["solver"] in scene.roles.own]
    if not rows and not any(row["failures"] < row["runs"] for row in own):
        return f"{lead} {_without_answers((own or scene.rows)[0])}."
    if not scene.cells["most_gain"].lt(float("inf")).any():
        return f"{lead} no gap is known, because no run gives a bound on the optimum."
    subjects = [row for row in own if row["failures"] < row["runs"]][:1]
    if own and not subjects:
        lead += f" {_without_answers(own[0])}. Among the others,"
    if not own:  # a published method comes with each of its readings
        names = [(scene.published_name(row["solver"]), row) for row in rows]
        method = min((name[0] for name, _ in names if name), default="")
        readings = {name: row for name, row in names[::-1] if name and name[0] == method}
        subjects = [readings[name] for name in sorted(readings)]
    first = (subjects := subjects or rows[:1])[0]
    words = [scene.published_name(row["solver"]) or (row["solver"], "") for row in subjects]
    losses = [_loss(row, scene) for row in subjects]
    losses[0] += " on average" if is_missing(first["typical_gap"]) else " of the optimal gain"
    parts = [f"{loss} {how}".strip() for loss, (_, how) in zip(losses, words, strict=True)]
    total = len(scene.infos)
    where = "on a typical instance, " * (first["with_gap"] > 1)
    if not first["with_gap"]:
        if not scene.only([first["solver"]]).cells["most_gain"].lt(float("inf")).all():
            return (
                f"{lead} no gap is known for {first['solver']}, because it ran on instances whose "
                "optimum has no bound."
            )
        where = "no placement is known to gain anything, and "
    elif first["with_gap"] < total:
        where = f"on {first['with_gap']:,} of the {total:,} instances, "
    text = f"{lead} {where}{words[0][0]} loses {listing(parts)}"
    if first["failures"]:
        text += f" with the penalty for its {count(first['failures'], 'failed run')}"
    rivals = [row for row in rows if all(row["solver"] != other["solver"] for other in subjects)]
    if not rivals or first["apart"]:
        return f"{text}."
    name = rivals[0]["solver"]
    if len(rivals) > 1 and name in scene.roles.heuristics:
        name = f"the best other heuristic, {name},"
    if (loss := _loss(rivals[0], scene)) == _loss(first, scene) and len(subjects) == 1:
        return f"{text}, and so does {name.rstrip(',')}."
    return f"{text}, while {name} loses {loss}."


def _without_answers(row: Row) -> str:
    fate = "failed on every run" if row["runs"] else "supports none of the instances"
    return f"{row['solver']} {fate}"


def _loss(row: Row, scene: Scene) -> str:
    if is_missing(row["typical_gap"]):
        return f"{number_range(row['loss_low'], row['loss_high'], 2)} {scene.unit}"
    return percent_range(row["typical_low"], row["typical_high"])


def _on_evidence(scene: Scene, instances: int, samples: int) -> list[str]:
    """Return sentences on what a comparison leaves out, and on its independent samples."""
    evidence = [
        f"{row['solver']} ran on too few of the instances to be compared with the others."
        for row in scene.rows
        if row["apart"] and row["runs"]
    ]
    if 0 < instances < len(scene.infos):
        evidence.append(
            f"The gaps cover only {instances:,} of the {len(scene.infos):,} instances. An instance "
            "is left out if nothing can be gained on it, if its optimum has no bound, or if a "
            "ranked solver has no run on it."
        )
    if samples < instances:
        evidence.append(
            f"Some instances share random data or form a sweep, so the {instances:,} count as "
            f"{count(samples, 'independent sample')}."
        )
    return evidence


def verdict(scored: ScoredRuns, scene: Scene) -> str:
    """Return sentences that say which heuristics a paired test tells apart, and how much of the
    evidence is independent."""
    rows = {row["solver"]: row for row in scene.contenders}
    most = max(scene.ranked.rows or scene.rows, key=lambda row: row["with_gap"])
    instances, samples, found = most["with_gap"], most["samples"], []
    evidence = _on_evidence(scene, instances, samples)
    if len(rows) < 2 or (table := scored.tests.get(scene.problem)) is None or table.empty:
        return " ".join(evidence)
    tests = {(test["first"], test["second"]): test for test in table.to_dict("records")}
    clear = [pair for pair, test in tests.items() if test["p_holm"] < SIGNIFICANCE]
    wins = [(a, b) for a, b in clear if tests[a, b]["first_leads"] and {a, b} <= rows.keys()]
    # Name the nearest solver below each that it beats, and the user's own place against the best.
    best, mine = next(iter(rows)), next((name for name in rows if name in scene.roles.own), "")
    nearest = dict(wins[::-1])
    needed = [*nearest.items(), *[(best, mine)] * (mine not in nearest.values())]
    better = [pair for pair in wins if pair in needed]
    unclear = []
    for a, b in filter(tests.__contains__, dict.fromkeys([*pairwise(rows), (best, mine)])):
        if rows[a]["failures"] < rows[b]["failures"]:
            found.append(f"{b} ranks below solvers that failed less often, whatever its gap.")
        elif not tests[a, b]["wins"] + tests[a, b]["losses"]:
            found.append(f"{a} and {b} have the same gap{' on every sample' * (samples > 1)}.")
        elif (a, b) not in clear:
            unclear.append(f"{a} from {b}")
        elif (a, b) not in wins:
            found.append(f"{b} is significantly better than {a}, despite its larger typical gap.")
    if unclear and table["decidable"].any():
        found.insert(0, f"A paired test cannot separate {', or '.join(unclear)}.")
    elif unclear:
        few = "That is" if samples < instances else f"With {count(instances, 'instance')}, there is"
        evidence.append(f"{few} too little evidence to say which heuristic is better in general.")
    if better:
        clauses = [
            f"{a} is {'' if n else 'significantly '}better than "
            f"{b}{'' if n else ' in a paired test'}"
            for n, (a, b) in enumerate(better)
        ]
        text = ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
        found.insert(0, f"Among the heuristics, {text}.")
    return " ".join([*dict.fromkeys(found), *evidence])


def notes(scenes: list[Scene]) -> list[str]:
    """Return the definition of the gap, and the caveats that can change a conclusion."""
    rows = [row for scene in scenes for row in scene.rows]
    text = "Gap: the share of the optimal gain that a solver loses."
    text *= any(row["with_gap"] for row in rows)
    if any(row["with_gap"] > 1 for row in rows):
        text += " The table gives the typical gap, a shifted geometric mean over the instances."
    if any(row["worst_low"] > 1 for row in rows):
        text += " A placement with a gap above 100% is worse than caching nothing."
    ends = [(row[f"{gap}_low"], row[f"{gap}_high"]) for row in rows for gap in ("typical", "worst")]
    if any(" to " in percent_range(*pair) for pair in ends):
        text += " A gap is a range where the optimum is unproven."
    elif any(row["unproven"] and row["with_gap"] for row in rows):
        text += " Each unproven optimum is bounded so closely that it cannot change these digits."
    if any(row["failures"] for row in rows):
        text += (
            " A failed run counts as having used any time limit in full. It is scored as an empty "
            "cache or as the worst valid answer on its instance, whichever is worse."
        )
    if any(row["with_gap"] < row["instances"] for row in rows):
        text += " Loss is the mean shortfall from the best known gain, also where no gap exists."
    said = (scene.text.caveats.get(scene.roles.name(s)) for scene in scenes for s in scene.solvers)
    return [*dict.fromkeys(filter(None, [text.strip(), *said]))]
