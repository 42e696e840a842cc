"""The array types used throughout, and the conversion of a user's input to an array."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachegap.models.errors import Rejected

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = np.ndarray[Any, Any]  # of StringDType, which NumPy's stubs do not let NDArray name

TEXT = np.dtypes.StringDType()


class ReadOnlyArrays:
    """A base class that makes a dataclass's arrays read-only, also after unpickling."""

    def __post_init__(self) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.__post_init__()


def as_numbers(given: ArrayLike, what: str, length: int | None = None) -> NDArray[Any]:
    """Return `given` as a dense array of finite numbers, or raise `Rejected`, naming it `what`."""
    try:
        array = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    except (TypeError, ValueError):
        raise Rejected(f"{what} is not an array of numbers") from None
    if array.dtype.kind not in "biuf":
        raise Rejected(f"{what} is not an array of numbers")
    if not np.isfinite(array).all():
        raise Rejected(f"{what} holds NaN or infinity")
    if length is not None and array.shape != (length,):
        raise Rejected(f"{what} has shape {array.shape}, not ({length},)")
    return array
