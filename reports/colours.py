"""Each solver's colour, marker and dashes. The colours are those of Okabe and Ito and of Paul Tol,
which colour-blind readers can tell apart. The markers and dashes also work in greyscale."""

from collections.abc import Collection, Iterable
from typing import Any

Look = dict[str, Any]

# Each style lists the built-in solvers that take it if it is free. The first is for the user.
_STYLES: list[tuple[str, str, Any, str]] = [
    ("#D55E00", "o", "-", ""),
    ("#0072B2", "^", (0, (3, 1, 1, 1)), "greedy marginal"),
    ("#CC79A7", "X", (0, (1, 1)), "alternating random"),
    ("#009E73", "v", (0, (5, 1)), "rounding local-search"),
    ("#E69F00", "<", (0, (6, 2, 1, 2)), "mplp lfu"),
    ("#56B4E9", "d", (0, (4, 2)), "greedy[reading=support]"),
    ("#882255", "p", (0, (2, 1)), "alternating[reading=support] lru"),
    ("#332288", "P", "-.", "lagrangian"),
    ("#777777", "s", "--", "milp"),
    ("#BBBBBB", "D", ":", "milp-textbook"),
    ("#000000", "*", "-", "exact"),
]
OPTIMUM: Look = {"color": "#000000", "marker": "o", "markerfacecolor": "none", "markersize": 7}


def plot_styles(solvers: Iterable[str], own: Collection[str] = ()) -> dict[str, Look]:
    """Return Matplotlib's line properties for each solver label. The user's solvers, which are in
    `own`, get heavier lines that are drawn over the others."""
    solvers, places = sorted(set(solvers)), dict[str, int]()
    for name_of in (str, lambda label: label.partition("[")[0]):
        for place, (*_, names) in enumerate(_STYLES):
            takers = [s for s in solvers if s not in places and name_of(s) in names.split()]
            if takers and place not in places.values():
                places[takers[0]] = place
    free = (n for n in range(len(_STYLES) + len(solvers)) if n not in places.values())
    for label in sorted(solvers, key=lambda label: label not in own):
        places[label] = places[label] if label in places else next(free)
    looks = {}
    for label, place in places.items():
        lap, at = divmod(place, len(_STYLES))  # a colour that is used again gets another marker
        colour, (_, marker, dashes, _) = _STYLES[at][0], _STYLES[(at + lap) % len(_STYLES)]
        looks[label] = {"color": colour, "marker": marker, "linestyle": dashes}
        looks[label] |= {"zorder": 5, "linewidth": 1.9} if label in own else {}
    return looks


def points(look: Look) -> Look:
    """Return the plot style without its line, so that only markers are drawn."""
    return look | {"linestyle": "none"}
