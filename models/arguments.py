"""Lining up the labelled arguments from which an instance is built."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from cachegap.models.errors import InputError, InputWarning, Rejected
from cachegap.models.labels import Axis, Labelled, aligned, is_reordering, labelled, matched, some


def lined_up(
    given: Mapping[str, Any], kinds: Mapping[str, Sequence[str]], where: str
) -> tuple[dict[str, Any], dict[str, Sequence[str]]]:
    """Return the arguments without labels and in one order, and the ids of each kind of thing.

    `kinds` says what each argument's dimensions stand for, as in {"demand": ["group", "item"]}. The
    first argument that labels a kind gives its ids and their order, and later ones must match it.
    """
    arrays, axes = dict(given), dict[str, Axis]()
    plain: dict[str, str] = {}  # for each kind, an argument that is a mere array
    for key in (key for key in kinds if given.get(key) is not None):
        data = given[key] if isinstance(given[key], Labelled) else labelled(given[key])
        if len(data.labels) != len(kinds[key]):
            plain = (
                dict.fromkeys(kinds[key] if hasattr(data.values, "__len__") else (), key) | plain
            )
            arrays[key] = data.values
            continue
        first = axes.get(kinds[key][0])
        if first and [matched(labels, first) is None for labels in data.labels] == [True, False]:
            data = data.transposed() if first.ids else data
        doubts: list[str] = []
        for kind, labels, count in zip(kinds[key], data.labels, data.values.shape, strict=False):
            known, numbers = axes.get(kind), list(map(str, range(count)))
            is_numbering = labels in (None, numbers) or is_reordering(labels)
            if known is None or (known.ids is None and not is_numbering):
                axes[kind] = Axis(kind, count, None if labels == numbers else labels)
                if labels and is_reordering(labels) and kind in plain:
                    doubts.append(
                        f"has the labels {some(labels)}, but {plain[kind]} has none, "
                        "so the two were matched by position"
                    )
        try:
            values = aligned(data, [axes[kind] for kind in kinds[key]], doubts)
        except Rejected as error:
            raise InputError(f"{where}: {key}: {error}") from None
        for doubt in doubts:
            warnings.warn(f"{where}: {key} {doubt}", InputWarning, stacklevel=4)
        arrays[key] = values.tolist() if values.dtype == object else values
    return arrays, {kind: axis.ids for kind, axis in axes.items() if axis.ids is not None}


def id_order(name: str) -> tuple[float, str]:
    """Return the key that sorts ids: whole numbers first, by value, and then the other texts."""
    return (len(name) if name.isascii() and name.isdecimal() else math.inf), name
