"""One network problem: groups of users, caches that overlap, and items that may be copied."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from cachegap.models.arrays import Floats, Ints, ReadOnlyArrays, Texts

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(ReadOnlyArrays):
    """Items, groups and caches, all counted from 0. `make_network` builds one from arrays.

    All arrays are read-only. `demand` and `saving` are SciPy's sparse arrays, of which `.copy()`
    and `.toarray()` give copies that can be changed.
    """

    name: str
    family: str
    problem: Literal["network"] = "network"

    demand: "csr_array"  # groups by items: shares of all requests
    saving: "csr_array"  # groups by caches: what a request gains there; 0 if out of reach
    size_bits: Floats  # per item
    capacity_bits: Floats  # per cache
    unit: str  # of `saving`, and so of the gain

    # The names that files use. Where they are None, the position serves.
    item_ids: Texts | None = None
    group_ids: Texts | None = None
    cache_ids: Texts | None = None
    # For the map: a row of x and y for each, in metres.
    group_xy: Floats | None = None
    cache_xy: Floats | None = None

    hash_code_requests: int = 0  # the requests in all, if it is from a Hash Code file
    notes: tuple[str, ...] = ()  # what was done to the input on reading
    _hash_code_file: bytes = field(default=b"", repr=False)  # that it was read from, if any

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(demand=_read_only(self.demand), saving=_read_only(self.saving))

    @property
    def n_items(self) -> int:
        return len(self.size_bits)

    @property
    def n_groups(self) -> int:
        return int(self.demand.shape[0])

    @property
    def n_caches(self) -> int:
        return len(self.capacity_bits)


def _read_only(matrix: Any) -> Any:
    """Return a read-only copy of a writable CSR matrix, so that its owner can still change it."""
    if getattr(matrix, "format", "") != "csr" or not matrix.data.flags.writeable:
        return matrix
    matrix = matrix.copy()
    matrix.sum_duplicates()  # SciPy would otherwise do this in place, when it first needs to
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix


def id_of(ids: Texts | None, position: int | np.integer[Any]) -> str | int:
    return int(position) if ids is None else str(ids[position])


def entries(matrix: "csr_array") -> tuple[Ints, Ints, Floats]:
    """The row, column and value of each entry that is stored, row by row."""
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.int64), matrix.data


def from_entries(
    rows: Ints, columns: Ints, values: ArrayLike, shape: tuple[int, int]
) -> "csr_array":
    """Repeated entries add up, and zeros are left out."""
    from scipy import sparse  # every worker imports this module, and few of them need SciPy

    listed: Any = np.asarray(values, dtype=float), (rows, columns)
    matrix: csr_array = sparse.csr_array(listed, shape=shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
