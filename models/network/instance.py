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
    """An instance of the network problem: which items should each cache hold?

    Groups of users request items, and each group reaches some of the caches. An item is cached
    whole, and may be in several caches. A request is served by the cache that saves most among
    those that hold its item, or else by the origin, which saves nothing. The gain of a placement is
    the mean saving of a request.

    Build a network with `make_network` or `network_from_graph`, or read one with `load_scenario`.
    Items, groups and caches are numbered from 0. All arrays are read-only. `demand` and `saving`
    are SciPy sparse arrays; call `.copy()` or `.toarray()` to get a copy that you can change.

    Attributes:
        name: The name of the instance in results.
        family: The name of the family of instances that the network belongs to.
        problem: Always "network".
        demand: Each group's demand for each item, groups by items, as shares that add up to 1.
        saving: What one request gains when a cache serves it in place of the origin, groups by
            caches. It is 0 where the cache is out of the group's reach.
        size_bits: The size of each item.
        capacity_bits: The capacity of each cache.
        unit: The unit of `saving` and of the gain, such as "ms".
        origin_latency: Each group's latency when the origin serves it, or None if that is unknown.
            A request's latency is this less its saving.
        item_ids: The name of each item in files, or None if items are known by their numbers.
        group_ids: The name of each group, or None.
        cache_ids: The name of each cache, or None.
        group_xy: A row of x and y in metres for each group, for the report's map, or None.
        cache_xy: A row of x and y in metres for each cache, or None.
        hash_code_requests: The total number of requests if the network is from a Google Hash Code
            file, and otherwise 0.
        notes: Remarks on the input, such as what was changed when it was read.
    """

    name: str
    family: str
    problem: Literal["network"] = "network"

    demand: "csr_array"
    saving: "csr_array"
    size_bits: Floats
    capacity_bits: Floats
    unit: str
    origin_latency: Floats | None = None

    item_ids: Texts | None = None
    group_ids: Texts | None = None
    cache_ids: Texts | None = None
    group_xy: Floats | None = None
    cache_xy: Floats | None = None

    hash_code_requests: int = 0
    notes: tuple[str, ...] = ()
    _hash_code_file: bytes = field(default=b"", repr=False)  # the source file's content, if any
    _edge_xy: Floats | None = field(default=None, repr=False)  # both ends of a graph's edges

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(demand=_read_only(self.demand), saving=_read_only(self.saving))

    @property
    def n_items(self) -> int:
        """The number of items, which is the number of rows in a placement."""
        return len(self.size_bits)

    @property
    def n_groups(self) -> int:
        """The number of user groups."""
        return int(self.demand.shape[0])

    @property
    def n_caches(self) -> int:
        """The number of caches, which is the number of columns in a placement."""
        return len(self.capacity_bits)


def _read_only(matrix: Any) -> Any:
    """Return a read-only copy of a writable CSR matrix. Return any other input unchanged."""
    if getattr(matrix, "format", "") != "csr" or not matrix.data.flags.writeable:
        return matrix
    matrix = matrix.copy()
    matrix.sum_duplicates()  # SciPy would otherwise do this in place, when it first needs to
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix


def fits_as_origin_latency(network: Network, latency: Floats) -> bool:
    """Return whether there is a latency for each group, and no link saves more than that."""
    group, _, saving = entries(network.saving)
    return latency.shape == (network.n_groups,) and bool((saving <= latency[group]).all())


def count_ways(network: Network) -> int:
    """Return the number of ways to serve a request: each request with each cache in its reach."""
    return int(np.diff(network.demand.indptr) @ np.diff(network.saving.indptr).astype(np.int64))


def id_of(ids: Texts | None, position: int | np.integer[Any]) -> str | int:
    return int(position) if ids is None else str(ids[position])


def entries(matrix: "csr_array") -> tuple[Ints, Ints, Floats]:
    """Return the rows, columns and values of the matrix's stored entries, in row order."""
    rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
    return rows, matrix.indices.astype(np.int64), matrix.data


def from_entries(
    rows: Ints, columns: Ints, values: ArrayLike, shape: tuple[int, int]
) -> "csr_array":
    """Build a sparse matrix from its entries, adding up repeated ones and dropping zeros."""
    from scipy import sparse  # every worker imports this module, and few of them need SciPy

    listed: Any = np.asarray(values, dtype=float), (rows, columns)
    matrix: csr_array = sparse.csr_array(listed, shape=shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
