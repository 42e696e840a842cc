"""The small networks among which `cachegap worst` searches."""

from pathlib import Path

import numpy as np
import tomli_w
from scipy.sparse import csr_array

from cachegap.bench.problems.space import Field, Numbers, Space, proven_gain
from cachegap.instances.files.settings_file import FORMAT
from cachegap.models.arrays import TEXT
from cachegap.models.instance import MBIT
from cachegap.models.network.checker import check
from cachegap.models.network.instance import Network
from cachegap.models.network.search.solver import exact
from cachegap.models.solution import Settings

_MOST_ENUMERATED_PAIRS = 16  # with more pairs of item and cache, `exact` is quicker


class NetworkSpace(Space):
    longest = {"items": 8, "caches": 4, "groups": 5}

    def __init__(self, equal_sizes: bool) -> None:
        self.fields = {
            "size": Field(("items",), 1, 1 if equal_sizes else 20),
            "capacity": Field(("caches",), 1, 4 if equal_sizes else 20),
            "requests": Field(("groups", "items"), 0, 20),
            "saving": Field(("groups", "caches"), 0, 20),
        }

    def build(self, numbers: Numbers) -> Network | None:
        requests, saving = numbers["requests"], numbers["saving"]
        if not (requests.any(axis=1) & saving.any(axis=1)).any():
            return None
        ids = {axis: np.arange(n).astype(TEXT) for axis, n in self.lengths(numbers).items()}
        return Network(
            name="worst",
            family="own",
            demand=csr_array(requests / requests.sum()),
            saving=csr_array(saving.astype(float)),
            size_bits=numbers["size"].astype(float) * MBIT,
            capacity_bits=numbers["capacity"].astype(float) * MBIT,
            unit="ms",
            item_ids=ids["items"],
            group_ids=ids["groups"],
            cache_ids=ids["caches"],
        )

    def write(self, numbers: Numbers, folder: Path, stem: str) -> Path:
        size, capacity = numbers["size"], numbers["capacity"].tolist()
        links = [["saving", *range(len(capacity))]]
        links += [[g, *(n or "" for n in row)] for g, row in enumerate(numbers["saving"])]
        demand = [["group", "video", "views", "size_mbit"]]
        demand += [[g, i, n, size[i]] for (g, i), n in np.ndenumerate(numbers["requests"])]  # type: ignore[list-item]
        for name, rows in (("links", links), ("demand", demand)):
            lines = (",".join(map(str, row)) + "\n" for row in rows)
            (folder / f"{stem}-{name}.csv").write_text("".join(lines), encoding="utf-8")
        keys = {"links": f"{stem}-links.csv", "unit": "ms"}
        scenario = {
            "format": FORMAT,
            "problem": "network",
            "network": keys | {"capacity_mbit": {str(k): n for k, n in enumerate(capacity)}},
            "catalogue": {"file": f"{stem}-demand.csv"},
        }
        (path := folder / f"{stem}.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")
        return path

    def optimal_gain(self, instance: Network) -> float | None:
        if instance.n_items * instance.n_caches <= _MOST_ENUMERATED_PAIRS:
            return _best_of_all_placements(instance) or None
        answer = exact(instance, Settings(time_limit=1.0))
        return proven_gain(check(instance, answer), answer.gain_bound) or None


def _best_of_all_placements(network: Network) -> float:
    """Return the optimal gain, by trying each set of caches for each item in turn."""
    caches = network.n_caches
    sets = np.arange(2**caches)[:, None] >> np.arange(caches) & 1
    values = network.demand.toarray().T @ (network.saving.toarray()[:, None] * sets).max(axis=2)
    gain, free = np.zeros(1), network.capacity_bits[None]  # one row for each feasible placement
    for size, value in zip(network.size_bits, values, strict=True):
        left = free[:, None] - size * sets
        fits = (left >= 0).all(axis=2)
        gain, free = (gain[:, None] + value)[fits], left[fits]
    return float(gain.max())
