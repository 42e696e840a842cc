"""Checking an `Instance` that a user has built or changed, before anything is solved on it."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachegap.models.errors import InputError
from cachegap.models.instance import FIT_TOLERANCE, Instance

MOST_CLUSTERS = 127  # a stored placement has a byte for each layer
# For each array: the array whose length it must match, its type, and its least value.
_ARRAYS: dict[str, tuple[str, type, float]] = {
    "demand": ("demand", float, 0),
    "size_bits": ("demand", float, math.ulp(0)),
    "video": ("demand", int, 0),
    "layer": ("demand", int, 0),
    "video_bits": ("video_bits", float, 0),
    "cells": ("cells", int, 1),
    "rate_bit_s": ("cells", float, 0),
    "capacity_bits": ("cells", float, 0),
}


def numbers(given: Any, where: str, kind: type = float, least: float = 0) -> NDArray[Any]:
    """Return `given` as a 1-D array of finite values of at least `least`, or raise `InputError`."""
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "iuf" or array.ndim != 1 or not len(array):
        shape = f" of shape {array.shape}" if array.ndim > 1 else ""
        raise InputError(
            f"{where}: must be a list of one or more numbers, not {given!r:.40}{shape}"
        )
    good = np.isfinite(array) & (array >= least)
    if not (good := good & (array == np.floor(array)) if kind is int else good).all():
        wanted = (
            f"a whole number from {least}" if kind is int else "above 0" if least else "0 or more"
        )
        at = int(good.argmin())
        raise InputError(f"{where}[{at}]: must be finite and {wanted}, not {array[at]}")
    return array.astype(kind, copy=False)


def checked(instance: Instance) -> Instance:
    """Return the instance with any lists converted to arrays, or raise `InputError` if invalid."""
    if not isinstance(instance.name, str):
        raise InputError(f"instance: name: must be text, not {instance.name!r}")
    where = f"instance {instance.name!r}"
    if instance.problem not in ("fixed", "joint"):
        raise InputError(f"{where}: problem: must be fixed or joint, not {instance.problem!r}")
    arrays: dict[str, Any] = {}
    for name, (model, kind, least) in _ARRAYS.items():
        arrays[name] = numbers(getattr(instance, name), f"{where}: {name}", kind, least)
        if (length := len(arrays[name])) != len(arrays[model]):
            raise InputError(
                f"{where}: {name}: has {length:,} entries, but {model} has {len(arrays[model]):,}"
            )
    if len(arrays["cells"]) > MOST_CLUSTERS:
        raise InputError(f"{where}: cells: more than {MOST_CLUSTERS} clusters")
    _require_videos(instance, arrays, where)
    money = asdict(instance.economics)
    tiers = {
        f"{tier}.{key}": x for tier in ("small", "macro") for key, x in money.pop(tier).items()
    }
    scalars = {f"economics.{key}": x for key, x in (money | tiers).items()}
    for name, x in (scalars | {"total_bits": instance.total_bits}).items():
        positive = name.endswith("reference_bit_s")
        if not (
            isinstance(x, int | float | np.number | np.bool_)
            and 0 <= x < math.inf
            and (x or not positive)
        ):
            wanted = "above 0" if positive else "0 or more"
            raise InputError(f"{where}: {name}: must be finite and {wanted}, not {x!r}")
    changed = {
        name: array for name, array in arrays.items() if array is not getattr(instance, name)
    }
    if isinstance(instance.total_bits, np.integer | np.float32):
        changed["total_bits"] = float(instance.total_bits)
    return replace(instance, **changed) if changed else instance


def _require_videos(instance: Instance, arrays: dict[str, Any], where: str) -> None:
    video, whole = arrays["video"], arrays["video_bits"]
    if video.max() >= len(whole) or not np.bincount(video, minlength=len(whole)).all():
        raise InputError(
            f"{where}: video: must hold each of 0 to {len(whole) - 1}, "
            f"as video_bits has {len(whole):,} entries"
        )
    if instance.video_ids is not None and len(instance.video_ids) != len(whole):
        raise InputError(
            f"{where}: video_ids: has {len(instance.video_ids):,} entries, "
            f"but video_bits has {len(whole):,}"
        )
    over = np.bincount(video, arrays["size_bits"]) > whole * (1 + FIT_TOLERANCE)
    if instance.problem == "joint" and over.any():
        raise InputError(
            f"{where}: video_bits[{over.argmax()}]: is less than that video's floors in size_bits"
        )
