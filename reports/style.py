"""The style of figures: their size, axes and legends, and their rendering as SVG and PDF."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cachegap.reports.colours import Look
from cachegap.reports.wording import FIXED_SIZES, number, percent, plain

_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.fontsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "lines.linewidth": 1.4,
    "lines.markersize": 6,
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "cachegap",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
# Matplotlib's fallback font takes over a second a figure to embed, and only draws boxes.
if "font.enable_last_resort" in mpl.rcParams:
    _SETTINGS["font.enable_last_resort"] = False


@contextmanager
def house_style() -> Iterator[None]:
    """Temporarily apply cachegap's Matplotlib settings, and silence missing-glyph warnings."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(height: float = 3.7, width: float = 5.2) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def short(text: object, most: int = 30) -> str:
    shown = plain(text)
    return shown if len(shown) <= most else f"{shown[: most - 9]}\u2026{shown[-8:]}"


def add_legend(figure: Figure, looks: Mapping[str, Look], size: float = 9) -> None:
    labels = [short(label, 38) for label in looks]
    room = 13.2 * figure.get_figwidth() * 9 / size  # in characters

    def width(columns: int) -> int:
        return sum(max(map(len, part)) + 7 for part in np.array_split(labels, columns))

    columns = max(n for n in range(1, min(4, len(labels)) + 1) if n == 1 or width(n) <= room)
    handles = [Line2D([], [], **look) for look in looks.values()]
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=size,
        columnspacing=1.2,
        handlelength=2.6,
    )
    figure.set_figheight(figure.get_figheight() + 0.022 * size * -(-len(labels) // columns))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label the y axis with one row for each name, from the top down."""
    labels = [
        short(name.removesuffix(FIXED_SIZES), 28)
        + (f"\n{FIXED_SIZES}" if name.endswith(FIXED_SIZES) else "")
        for name in names
    ]
    axes.set_yticks(range(len(names)), labels, fontsize=9, linespacing=0.95)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False, axis="y")


def loss_bars(axes: Axes, parts: Mapping[str, float], loss: float, colour: str) -> None:
    """Draw a horizontal bar for each cause in `parts`, labelled with its share of `loss`."""
    shares = [percent(part / loss) if loss > 0 else "0" for part in parts.values()]
    bars = axes.barh(range(len(parts)), list(parts.values()), color=colour)
    axes.bar_label(bars, shares, padding=3)
    name_rows(axes, list(parts) or [""])
    axes.set_xlim(0, 1.2 * max([*parts.values(), 0.0]) or 1)
    axes.locator_params(axis="x", nbins=4)


def name_axis(axes: Axes, which: str, label: str, scale: str) -> None:
    """Set the label of axis `which` ("x" or "y") to `label`, followed by the text `scale`."""
    one_line = which == "x" and len(label + scale) <= 42
    getattr(axes, f"set_{which}label")(f"{label}, {scale}" if one_line else f"{label},\n{scale}")


def log_scale(axes: Axes, which: str, label: str) -> None:
    axis: Axis = getattr(axes, f"{which}axis")
    name_axis(axes, which, label, "log scale")
    getattr(axes, f"set_{which}scale")("log")
    low, high = axis.get_view_interval()
    if (short := (6 * low / high) ** 0.5) > 1:  # a narrow range would get crowded linear ticks
        getattr(axes, f"set_{which}lim")(low / short, high * short)
    axis.set_major_locator(
        ticker.LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,), numticks=7)
    )
    axis.set_major_formatter(lambda value, _: number(value) if value >= 1e-4 else f"{value:.0e}")
    axis.set_minor_formatter(ticker.NullFormatter())


def gap_scale(axes: Axes, which: str, most: float, label: str) -> None:
    """Give axis `which` ("x" or "y") a label and a log scale that shows 0 to `most` percent."""
    least = -1 if most > 5 else -2  # the power of ten below which the scale is linear
    name_axis(axes, which, label, f"log scale above {10.0**least:g}")
    top = max(1.0, most) * 1.8 if np.isfinite(most) else 1.8
    decades = range(least, int(np.log10(top)) + 1)
    getattr(axes, f"set_{which}scale")("symlog", linthresh=10.0**least, linscale=0.6)
    getattr(axes, f"set_{which}lim")(-0.4 * 10.0**least, top)
    ticks = [0.0, *(10.0**power for power in decades[:: 1 + len(decades) // 8])]
    getattr(axes, f"set_{which}ticks")(ticks, [number(tick) for tick in ticks])
    getattr(axes, f"{which}axis").set_minor_locator(ticker.NullLocator())


def render(figure: Figure, creator: str) -> tuple[bytes, bytes]:
    """Return the figure as (SVG, PDF), with `creator` but no date in their metadata."""
    svg, pdf = io.BytesIO(), io.BytesIO()
    with house_style():
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": creator})
        figure.set_layout_engine("none")
        with _without_layout_tables():
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Creator": creator})
    return svg.getvalue(), pdf.getvalue()


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """Temporarily make fontTools drop OpenType layout tables from the fonts that a PDF embeds.

    A PDF positions each glyph itself, and subsetting these tables would take a third of a report's
    time. Matplotlib has no option to drop them.
    """
    from fontTools.subset import Options

    usual = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*usual, "GSUB", "GPOS", "GDEF", "MATH"]
    try:
        yield
    finally:
        Options._drop_tables_default = usual
