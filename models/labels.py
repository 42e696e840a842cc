"""Matching the labels of a user's data, such as a DataFrame's or a file's, to an instance's ids.

Answers and the arguments of the functions that build instances all go through this module. It
recognises pandas objects by their attributes, since workers must start without pandas.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cachegap.models.errors import Rejected

Labels = Sequence[str] | None  # None where the data has no labels

_NUMBERED = re.compile(r"(\D*)(\d{1,9})")
_WHOLE_NUMBER = re.compile(r"\s*(-?)0*(\d+)(?:[.,]0*)?\s*")


@dataclass(frozen=True)
class Axis:
    """The things that one dimension of an array stands for, such as a network's caches."""

    what: str  # a singular noun, such as "cache"
    count: int
    ids: Labels = None
    by_number: bool = False  # whether labels may number the things even though these have ids


@dataclass(frozen=True)
class Labelled:
    """A vector or a matrix, with the labels of each of its dimensions."""

    values: Any
    labels: tuple[Labels, ...]
    row_kind: str = ""  # what the data itself says that its rows are, such as "cache"
    from_pandas: bool = False  # if so, labels that are None were pandas' default 0, 1, 2

    def transposed(self) -> "Labelled":
        return Labelled(self.values.T, self.labels[::-1], from_pandas=self.from_pandas)


def as_id(label: object) -> str:
    """Return a label as the text of an id, so that 10, 10.0 and "10" are the same."""
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, tuple):
        return f"({', '.join(map(as_id, label))})"
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def likeness(name: str) -> str:
    """Return a name without its case, spaces and punctuation, or a number in its shortest form."""
    if number := _WHOLE_NUMBER.fullmatch(name):
        return number[1] + number[2]
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]", "", plain) if re.search(r"[^\W\d_]", plain) else plain.strip()


def labelled(given: Any) -> Labelled:
    """Separate a DataFrame, a Series or a dictionary from its labels. Other data has none."""
    if isinstance(given, Mapping):
        return Labelled(np.array([*given.values(), None], object)[:-1], ([*map(as_id, given)],))
    if not hasattr(given, "iloc"):
        return Labelled(given, ())
    labels = tuple(
        None if (getattr(axis, "start", 1), getattr(axis, "step", 1)) == (0, 1) else axis.tolist()
        for axis in given.axes
    )
    values = given.to_numpy()
    if values.dtype == object:  # pandas' nullable types, or columns of different types
        types = given.dtypes if given.ndim == 2 else [given.dtype]
        if all(dtype.kind in "biuf" for dtype in types):
            values = given.to_numpy(dtype=float, na_value=np.nan)
    names = tuple(None if axis is None else [*map(as_id, axis)] for axis in labels)
    return Labelled(values, names, likeness(str(given.index.name or "")), from_pandas=True)


def some(names: Iterable[str]) -> str:
    """Return the first few names, quoted, for a message."""
    names = list(names)
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(f"{name!r:.60}" for name in names[:5]) + more


def is_reordering(labels: Labels) -> bool:
    """Return whether the labels are the numbers from 0, in another order."""
    numbers = list(map(str, range(len(labels or []))))
    return labels is not None and labels != numbers and set(labels) == set(numbers)


def locate(labels: Sequence[str], axis: Axis) -> list[int]:
    """Return the position on the axis of each label, or -1 for a label that matches no id.

    Labels are compared exactly, or failing that by their `likeness`, or failing that without a
    leading word, as in cache_paris. One of these ways must serve for all of the labels.
    """
    ids = list(map(str, range(axis.count))) if axis.ids is None else axis.ids
    word = re.compile(rf"^(?:{axis.what}[\W_]*|x(?=\d))", re.IGNORECASE)
    ways: list[Callable[[str], str]] = [str, likeness, lambda name: likeness(word.sub("", name))]
    attempts = []
    for form in ways:
        place = {form(name): n for n, name in enumerate(ids)}
        if len(place) == len(ids) or form is str:
            attempts.append([place.get(form(label), -1) for label in labels])
            if -1 not in attempts[-1]:
                break
    return min(attempts, key=lambda found: found.count(-1))


def _by_number(labels: Sequence[str], count: int) -> list[int] | None:
    """Return the positions that labels such as c2, c1 stand for, if they count from 0 or 1."""
    parts = [_NUMBERED.fullmatch(likeness(label)) for label in labels]
    numbers = [int(part[2]) for part in parts if part]
    first = min(numbers, default=2)
    if len({part and part[1] for part in parts}) != 1 or first > 1:
        return None
    found = [number - first for number in numbers]
    return found if sorted(found) == list(range(count)) else None


def matched(labels: Labels, axis: Axis) -> list[int] | None:
    """Return the position of each label if the labels name everything on the axis once."""
    if labels is None or len(labels) != axis.count:
        return None
    in_order = list(range(axis.count))
    if (
        axis.by_number
        and not {*labels} & {*(axis.ids or ())}
        and _by_number(labels, axis.count) == in_order
    ):
        return in_order  # such as cache0, cache1
    if axis.ids is not None:
        found = in_order if labels == axis.ids else locate(labels, axis)
        if -1 not in found and len(set(found)) == axis.count:
            return found
    return _by_number(labels, axis.count) if axis.ids is None or axis.by_number else None


def _mismatch(labels: Sequence[str], axis: Axis) -> str:
    """Return why the labels do not name everything on an axis with ids exactly once."""
    ids, found = axis.ids or [], locate(labels, axis)
    if strays := [label for label, at in zip(labels, found, strict=True) if at < 0]:
        return f"no {axis.what} is called {some(strays)}; the {axis.what}s are {some(ids)}"
    if twice := [ids[at] for at, times in Counter(found).items() if times > 1]:
        return f"the {axis.what} {some(twice)} is listed more than once"
    lacking = sorted(set(range(axis.count)) - set(found))
    return f"there is no entry for the {axis.what} {some(ids[at] for at in lacking)}"


def _order(labels: Labels, axis: Axis, doubts: list[str]) -> Any:
    """Return the index that puts data with these labels into the order of the axis."""
    if labels is None:
        return slice(None)
    if (found := matched(labels, axis)) is not None:
        is_ambiguous = axis.by_number and "0" in labels and labels != axis.ids
        if is_ambiguous and _by_number(labels, axis.count) not in (None, found):
            doubts.append(f"has labels that were read as ids of {axis.what}s, and not as positions")
        return np.argsort(found)
    if labels == list(map(str, range(len(labels)))):  # pandas' default
        return slice(None)
    if axis.ids is not None and (not axis.by_number or max(locate(labels, axis), default=-1) >= 0):
        raise Rejected(_mismatch(labels, axis))
    if len(labels) == axis.count > 1:
        doubts.append(
            f"has the labels {some(labels)}, which name no {axis.what}s of this instance, "
            f"so the {axis.what}s were taken in the order given"
        )
    return slice(None)


def is_transposed(data: Labelled, axes: Sequence[Axis]) -> bool:
    """Return whether a matrix's labels show that its rows and columns are the other way round."""

    def score(order: Sequence[Axis]) -> float:
        named = [pair for pair in zip(data.labels, order, strict=True) if pair[1].ids]
        by_ids = sum(matched(labels, axis) is not None for labels, axis in named)
        words = [data.row_kind, *((labels or [""])[0].lower() for labels in data.labels)]
        return by_ids + sum(map(str.startswith, words, (order[n].what for n in (0, 0, 1)))) / 4

    if len(data.labels) != 2 or data.values.shape[::-1] != tuple(axis.count for axis in axes):
        return False
    return score(axes[::-1]) > score(axes)


def aligned(data: Labelled, axes: Sequence[Axis], doubts: list[str]) -> Any:
    """Return the data's values in the order of `axes`, or raise `Rejected` if a label cannot be
    matched. Warnings are added to `doubts`, worded to follow the data's name."""
    if len(data.labels) > len(axes):
        return data.values  # the caller refuses its shape
    data = data.transposed() if is_transposed(data, axes) else data
    values = data.values
    for n, (labels, axis) in enumerate(zip(data.labels, axes, strict=False)):
        if labels is None and data.from_pandas and not axis.by_number and is_reordering(axis.ids):
            doubts.append(
                f"has pandas' default labels 0, 1, 2, so its {axis.what}s were taken by position, "
                f"as {some(axis.ids or [])}; to match by these ids, make the labels text"
            )
        values = values[(slice(None),) * n + (_order(labels, axis, doubts),)]
    return values
