"""Keeping the rows of programs true to the user's own input file.

Two files can describe one instance with their lines in another order. A program that reads the file
itself may answer them differently, and any other solver cannot.
"""

import warnings
from collections.abc import Collection

from cachegap.bench.solvers.command import OWN_FILE
from cachegap.bench.solvers.hashes import hash_bytes
from cachegap.bench.store.database import Database
from cachegap.bench.store.records import InstanceInfo
from cachegap.models.errors import InputWarning


def store_own_file(
    database: Database, info: InstanceInfo, data: bytes, planned: Collection[str]
) -> str:
    """Store an instance's file, and return its hash, or an empty string if it has no file.

    The runs that read another version leave the results. A warning names their solvers, except for
    the `planned` ones, which are about to run again.
    """
    if data != database.own_file(info.name):
        known = database.instances()
        stale = [
            slot
            for slot in database.slots()
            if f"{{{OWN_FILE}}}" in slot.setup.argument and known[slot.instance].base == info.name
        ]
        database.withdraw(stale)
        database.keep_own_file(info.name, data)
        if others := sorted({slot.solver for slot in stale} - set(planned)):
            text = (
                f"{database.folder}: the rows of {', '.join(others)} on {info.name} were removed, "
                "since those runs read another version of its file. Run them again to restore them"
            )
            warnings.warn(text, InputWarning, stacklevel=2)
    return hash_bytes(data) if data else ""
