"""Positions of caches and users, given as x and y in metres or as latitude and longitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from cachegap.instances.networks.keys import GROUP_NAMES
from cachegap.instances.networks.latencies import is_named
from cachegap.instances.scenarios.keys import Catalogue
from cachegap.instances.tables.grid import DELIMITERS, Grid, read_grid, split
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError
from cachegap.models.labels import some

EARTH_RADIUS_M = 6_371_008.8  # the mean radius

_IN_METRES = [f"(pos(ition)?)?({name})(coord(inate)?|pos)?(in)?(m|metres|meters)?" for name in "xy"]
_IN_DEGREES = [f"({name})(in)?(deg(rees)?)?" for name in ("lon|long|lng|longitude", "lat|latitude")]
_ID_NAMES = {  # in order of preference
    "cache": ["(cache|server|helper)(id|name)?", "(site|station|bs|cell|node)(id|name)?"],
    "group": [GROUP_NAMES[0], "user(id|name)?", GROUP_NAMES[1]],
}


@dataclass(frozen=True)
class Positions:
    ids: list[str]
    has_names: bool  # if False, `ids` only numbers the rows from 0
    points: Floats  # rows of x and y, or of longitude and latitude
    in_degrees: bool
    summary: str
    notes: list[str]


def coordinate_columns(names: Sequence[str]) -> tuple[list[int], bool] | None:
    """Return which names are those of the eastward and northward coordinate, and whether these are
    in degrees. Return None unless the names have such a pair, with each name once."""
    for patterns in (_IN_DEGREES, _IN_METRES):
        found = [[j for j, name in enumerate(names) if is_named(name, p)] for p in patterns]
        if list(map(len, found)) == [1, 1]:
            return [found[0][0], found[1][0]], patterns is _IN_DEGREES
    return None


def on_a_map(degrees: Floats) -> Floats:
    """Project longitudes and latitudes to metres east and north of their centre."""
    east, north = np.radians(degrees).T
    east = (east - east[0] + np.pi) % (2 * np.pi) - np.pi  # in case they cross the date line
    offsets = np.column_stack([(east - east.mean()) * np.cos(north.mean()), north - north.mean()])
    return np.asarray((EARTH_RADIUS_M * offsets).round(3))  # cosines vary between machines


def in_space(degrees: Floats) -> Floats:
    """Return longitudes and latitudes as x, y and z in metres from the centre of the Earth."""
    east, north = np.radians(degrees).T
    unit = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.asarray((EARTH_RADIUS_M * np.column_stack(unit)).round(6))


def read_positions(path: Path, what: str, settings: Catalogue) -> Positions:
    """Read a table with a row for each "cache" or "group", as `what` says."""
    grid = read_grid(path, settings)
    first, header, (at, in_degrees) = _find_header(grid)
    if not len(points := grid.numbers(first, header, at, settings)):
        raise InputError(f"{path}: no rows below the header")
    most = np.array([360, 90] if in_degrees else [1e9, 1e9])
    if (wrong := ~(abs(points) <= most)).any():
        row, j = divmod(int(wrong.argmax()), 2)
        found = grid.below(first + row, len(header))[0][at[j]]
        cause = f"must be a number from {-most[j]:g} to {most[j]:g}, not {found!r:.60}"
        raise grid.error(first + row, cause, header[at[j]])
    if not in_degrees and (abs(points) <= 180).all() and 0 < np.ptp(points, axis=0).max() < 2:
        grid.notes.append(
            "x and y were read as metres, and span less than 2; if they are degrees, call the "
            "columns longitude and latitude"
        )
    patterns = [*_ID_NAMES[what], "id", "name|label", ""]
    named = [j for p in patterns for j, name in enumerate(header) if is_named(name, p)][:1]
    ids = list(map(str, range(len(points))))
    if named:
        ids = grid.distinct([row[named[0]] for row in grid.below(first, len(header))], count(first))
    roles = ["longitude", "latitude"] if in_degrees else ["x", "y"]
    used = [
        f"{role} = {header[j]!r:.60}" for role, j in zip([*roles, what], at + named, strict=False)
    ]
    others = [name for j, name in enumerate(header) if name and j not in at + named]
    unused = f"; not used: {some(others)}" if others else ""
    summary = f"read {path}: {', '.join(used)}{unused}; {len(ids):,} {what}{'s' * (len(ids) > 1)}"
    notes = [f"{path.name}: {note}" for note in grid.notes]
    return Positions(ids, bool(named), points, in_degrees, summary, notes)


def _find_header(grid: Grid) -> tuple[int, list[str], tuple[list[int], bool]]:
    """Return the index of the first row of data, the header, and its columns of coordinates."""
    comments = [(0, split(grid.comment, mark)) for mark in DELIMITERS]
    rows = [(n + 1, grid.header(n)) for n in range(min(len(grid.rows), 100))]
    for first, header in rows + comments:
        if columns := coordinate_columns(header):
            return first, header, columns
    widest: list[str] = max(grid.rows[:100], key=len, default=[])
    raise InputError(
        f"{grid.path}: needs a header that names the columns x and y in metres, or latitude and "
        f"longitude, once each; found {some(widest) or 'nothing'}"
    )
