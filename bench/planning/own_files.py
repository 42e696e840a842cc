"""Keeping the results of external programs consistent with the user's original instance file.

Two files can describe the same instance with their lines in a different order. Only a program that
reads the file itself can answer them differently.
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
    """Store an instance's original file and return its hash, or "" if the instance has no file.

    Runs that read another version of the file are withdrawn from the results. A warning names their
    solvers, except for the `planned` ones, which are about to run again.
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
