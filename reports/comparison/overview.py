"""The report's overview: how far the user's solvers, or else the heuristics, are from optimal."""

import numpy as np
import pandas as pd

from cachegap.bench.measures.scored_runs import ScoredRuns
from cachegap.bench.measures.statistics import typical_gap
from cachegap.reports import style
from cachegap.reports.comparison.additions import Row, reports_of
from cachegap.reports.comparison.figures import GAP_AXIS
from cachegap.reports.comparison.findings import single_draws, uneven_gains, user_bounded
from cachegap.reports.comparison.scene import Scene, SolverRoles, placement_share
from cachegap.reports.document import Block, Chart, FirstScreen, Section, Table, table_of
from cachegap.reports.style import Look
from cachegap.reports.wording import (
    NONE,
    ONE_DRAW,
    TYPICAL_GAP,
    count,
    duration,
    is_missing,
    listing,
    number_range,
    percent_range,
    points,
)

_MOST_DOTS = 200  # in one row of the figure
_TYPICAL: Look = {"color": "#000000", "marker": "|", "markersize": 15, "markeredgewidth": 2}
_PLACEMENT: Look = {"color": "#000000", "marker": "D", "markerfacecolor": "white"}


def first_screen(scored: ScoredRuns, scenes: list[Scene], roles: SolverRoles) -> FirstScreen:
    headlines, cards, drawn = [], [], []
    for scene in scenes:
        own, heuristics, exact = map(scene.only, (roles.own, roles.heuristics, roles.exact))
        subjects = next(part for part in (own, heuristics, exact) if part.solvers)
        headlines.append(_headline(subjects, roles))
        blocks: list[Block] = (
            [_table(subjects, single_draws(scored))] if subjects.board["runs"].any() else []
        )
        if len(subjects.solvers) > 1:
            blocks += [_solver_summary(row, scene) for row in subjects.rows if not row["runs"]]
        blocks += scene.report.remarks(subjects.rows)
        if own.ranked.solvers and (peers := _answered(heuristics.ranked.only(roles.built_in))):
            peer = min(peers, key=_gap_or_loss)
            blocks.append(
                f"The nearest built-in heuristic, {peer['solver']}, loses {_loss(peer, scene)}, "
                f"in {duration(peer['seconds'])}.{scene.report.loss_remark(peer)}"
            )
        blocks.append(_optimum_note(scored, scene, [] if subjects is exact else exact.solvers))
        blocks += uneven_gains(scored, scene.problem)
        cards.append(Section(scene.title, blocks))
        drawn.append(exact if subjects is exact else heuristics)
    notes, cells = [_definitions(scenes)], pd.concat(scene.all_cells for scene in scenes)
    for report in reports_of(scene.problem for scene in scenes):
        notes += report.notes(scored, cells)
    figure, with_gaps = _gaps_chart(drawn, roles.own), scored.board["typical_gap"].notna().any()
    definition = (
        f"What a solver loses is given as its typical gap. {TYPICAL_GAP}" if with_gaps else ""
    )
    return FirstScreen(headlines, figure, cards, [*filter(None, notes)], definition)


def _gap_or_loss(row: Row) -> float:
    return float(row["loss_low" if is_missing(row["typical_gap"]) else "typical_gap"])


def _answered(scene: Scene) -> list[Row]:
    return [row for row in scene.rows if row["failures"] < row["runs"]]


def _loss(row: Row, scene: Scene) -> str:
    if is_missing(row["typical_gap"]):
        return f"{number_range(row['loss_low'], row['loss_high'])} {scene.unit}"
    return percent_range(row["typical_low"], row["typical_high"])


def _headline(scene: Scene, roles: SolverRoles) -> str:
    if not np.isfinite(scene.all_cells["most_gain"]).any() and _answered(scene):
        return f"No gap is known on the {scene.problem} problem, since it has no reference."
    rows = _answered(scene.ranked)
    if len(rows) < 2:
        return " ".join(_solver_summary(row, scene) for row in rows or scene.rows[:2])
    nearest, *_, furthest = sorted(rows, key=_gap_or_loss)
    least, most = _loss(nearest, scene), _loss(furthest, scene)
    ground = f"On {count(nearest['instances'], f'{scene.problem} instance')},"
    if least == most:
        solvers = listing([row["solver"] for row in rows])
        return f"{ground} {solvers} each lose {least}{_of_the_gain(nearest)}."
    among = " of your solvers" if nearest["solver"] in roles.own else ""
    last = scene.report.headline_label(furthest["solver"], roles.arguments[furthest["solver"]])
    return (
        f"{ground} {last} loses most{among}: {most}{_of_the_gain(furthest)}."
        f"{scene.report.loss_remark(furthest)} {nearest['solver']} loses least: {least}."
    )


def _of_the_gain(row: Row) -> str:
    return " on average" if is_missing(row["typical_gap"]) else " of the attainable gain"


def _solver_summary(row: Row, scene: Scene) -> str:
    problem = scene.problem
    if not row["runs"]:
        return f"{row['solver']} supports none of the {problem} instances."
    if row["failures"] >= row["runs"]:
        return (
            f"{row['solver']} failed {count(row['failures'], 'run')} "
            f"on the {problem} problem, and answered none."
        )
    text = (
        f"{row['solver']} loses {_loss(row, scene)}{_of_the_gain(row)} on "
        f"{count(row['instances'], f'{problem} instance')}"
    )
    if not is_missing(row["seconds"]):
        text += f", in {duration(row['seconds'])} a run"
    if row["failures"]:
        text += f", and failed {count(row['failures'], 'run')}"
    name, gap = _worst(row)
    worst = f" It is worst on {name}, at {gap}." if name != NONE and row["instances"] > 1 else ""
    return f"{text}.{worst}{scene.report.loss_remark(row)}"


def _worst(row: Row) -> tuple[str, str]:
    """Return (instance name, gap as a percentage) for the largest gap in one solver's results."""
    if (cells := row["cells"])["gap_high"].isna().all():
        return NONE, NONE
    cell = cells.sort_values(["gap_best", "gap_high"], ascending=False, kind="stable").iloc[0]
    gap = percent_range(row["worst_low"], row["worst_high"])
    return cell["instance"] if cell["gap_high"] > 0 else NONE, gap


def _table(scene: Scene, drawn: list[str]) -> Table:
    rows = []
    for row in (row for row in scene.rows if row["runs"]):
        (name, worst), share = _worst(row), placement_share(row["cells"])
        apart = f" (on {row['instances']:,} only)" if row["apart"] else ""
        rows.append(
            {
                "Solver": row["label"] + (ONE_DRAW if row["solver"] in drawn else "") + apart,
                "Typical gap": percent_range(row["typical_low"], row["typical_high"]),
                "Pooled gap": percent_range(row["pooled_low"], row["pooled_high"]),
                "Mean loss": _loss(row, scene) if is_missing(row["typical_gap"]) else NONE,
                "From placement": NONE if share is None else points(share),
                "Median gap": percent_range(row["median_low"], row["median_high"]),
                "Time": duration(row["seconds"]),
                "Failed": str(row["failures"] or NONE),
                "No placement": str(row["no_placement"] or NONE),
                "Late": str(row["late"] or NONE),
                "Worst gap": worst,
                "Worst on": name,
            }
        )
    return table_of(f"{scene.problem}-overview", "", rows, ("Solver", "Worst on"))


def _optimum_note(scored: ScoredRuns, scene: Scene, exact: list[str]) -> str:
    optima = [scored.optima[info.name] for info in scored.bases if info.problem == scene.problem]
    proven, idle = sum(o.proven for o in optima), sum(o.best <= o.tolerance for o in optima)
    text = f"The optimum is proven on {proven:,} of {count(len(optima), 'instance')}"
    claimed = [name for name in user_bounded(scored) if scored.infos[name].problem == scene.problem]
    if unchecked := sum(scored.optima[name].proven for name in claimed):
        text += f", on {unchecked:,} of them only by a bound that your own solver claims"
    text += f". Solvers that only supply it come further down: {listing(exact)}." if exact else "."
    if proven < sum(optimum.is_bounded for optimum in optima):
        text += " Without a proof, a gap is a range, from the best placement to the best bound."
    if idle:
        text += f" On {idle:,} no placement is known to gain, so no gap is defined"
        text += ", but a loss counts in the pooled gap." if idle < len(optima) else "."
    return text


def _definitions(scenes: list[Scene]) -> str:
    gaps = pd.concat(scene.cells["gap_best"] for scene in scenes)
    text = ""
    if gaps.notna().any():
        text = (
            "A gap is the share of the optimal gain over an empty cache that is lost. The pooled "
            "gap is total loss over total optimal gain."
        )
    return text + (
        " Above 100%, an answer is worse than caching nothing." if (gaps > 1).any() else ""
    )


def _gaps_chart(scenes: list[Scene], own: list[str]) -> Chart | None:
    scenes = [s.only(set(s.cells.dropna(subset="gap_best")["solver"])) for s in scenes]
    scenes = [scene for scene in scenes if scene.solvers]
    dots = [gap for scene in scenes for gap in scene.cells["gap_best"].dropna()]
    if len(dots) < 2 or not any(dots):
        return None
    heights = [len(scene.solvers) for scene in scenes]
    figure = style.new_figure(0.6 + 0.3 * len(scenes) + 0.32 * sum(heights))
    panels = figure.subplots(len(scenes), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    legend = {
        "One instance": {"color": "#777777", "marker": "o", "markersize": 4},
        "Typical": _TYPICAL,
    }
    for axes, scene in zip(panels, scenes, strict=True):
        rows = sorted(scene.rows, key=lambda row: row["solver"] not in own)
        for y, row in enumerate(rows):
            gaps = np.sort(100 * row["cells"]["gap_best"].dropna().to_numpy())
            gaps = gaps[
                np.linspace(0, len(gaps) - 1, min(len(gaps), _MOST_DOTS)).round().astype(int)
            ]
            scatter = 0.56 * ((0.5 + 0.618034 * np.arange(len(gaps))) % 1 - 0.5)
            colour = scene.looks[row["solver"]]["color"]
            axes.plot(
                gaps, y + scatter, "o", color=colour, markersize=4, alpha=0.65, markeredgewidth=0
            )
            axes.plot(100 * row["typical_gap"], y, **_TYPICAL)
            if placement_share(row["cells"]) is not None:
                alone = (row["cells"]["placement"] / row["cells"]["best_gain"]).where(
                    row["cells"]["gap_best"].notna()
                )
                axes.plot(100 * typical_gap(alone.dropna().to_numpy()), y, **_PLACEMENT)
                legend["Typical, placement alone"] = _PLACEMENT
        style.name_rows(axes, [row["label"] for row in rows])
        for text, row in zip(axes.get_yticklabels(), rows, strict=True):
            text.set_fontweight("bold" if row["solver"] in own else "normal")
        axes.set_title(f"{scene.problem.capitalize()} problem", loc="left")
    data = pd.concat(scene.cells for scene in scenes)
    style.gap_scale(panels[-1], "x", 100 * data["gap_best"].max(), GAP_AXIS)
    style.add_legend(figure, {label: style.points(look) for label, look in legend.items()})
    caption = "Each solver's gap on each instance, against the best known placement."
    if data.groupby(["problem", "solver"]).size().max() > _MOST_DOTS:
        caption += f" A row shows {_MOST_DOTS} of them, spread evenly from the least to the most."
    columns = ["problem", "solver", "instance", "gap_best", "gap_low", "gap_high"]
    return Chart("gaps", caption, figure, data[columns])
