"""The library of networks: frozen instances, each with its best known placement and bounds."""

import base64
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np

from cachegap.instances.suites.cases import read_case
from cachegap.instances.suites.records import RecordFields, read_records
from cachegap.instances.suites.suite import BUILT_IN
from cachegap.models.arrays import Bools
from cachegap.models.network.instance import Network

FOLDER = BUILT_IN / "network-library"


@dataclass(frozen=True)
class NetworkRecord(RecordFields):
    """The best known placement and bounds of a built-in benchmark network. `placement` is the
    items-by-caches matrix as bits, row by row, compressed with zlib and encoded in Base64."""

    def holds(self, network: Network) -> Bools:
        bits = np.frombuffer(zlib.decompress(base64.b64decode(self.placement)), dtype=np.uint8)
        shape = network.n_items, network.n_caches
        return np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape).astype(bool)

    def instance(self) -> Network:
        network: Network = read_case(FOLDER / f"{self.name}.toml").build()
        return network


def as_placement(holds: Bools) -> str:
    return base64.b64encode(zlib.compress(np.packbits(holds).tobytes(), 9)).decode()


@cache
def records() -> dict[str, NetworkRecord]:
    """Return the best known results of the built-in networks, keyed by instance signature."""
    return read_records(FOLDER, NetworkRecord)
