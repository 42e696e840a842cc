"""Opening a result folder's SQLite file: its schema and its errors."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from cachegap.bench.store.database import Database
from cachegap.bench.store.lock import locked
from cachegap.models.errors import InputError, require_version

FORMAT = 1
FILE = "results.sqlite"

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE contents (hash TEXT PRIMARY KEY, archive BLOB NOT NULL);
CREATE TABLE instances (name TEXT PRIMARY KEY, hash TEXT NOT NULL, info TEXT NOT NULL);
CREATE TABLE slots (
    instance TEXT, solver TEXT, seed INTEGER, key TEXT NOT NULL, setup TEXT NOT NULL,
    PRIMARY KEY (instance, solver, seed)
);
CREATE TABLE runs (
    key TEXT PRIMARY KEY, status TEXT NOT NULL, record TEXT NOT NULL, placement BLOB
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# Older folders of format 1 lack these tables, and are read as if the tables were empty.
_ADDED = {
    "origins": "(instance TEXT PRIMARY KEY, hash TEXT NOT NULL, origin TEXT NOT NULL)",
    "identities": "(solver TEXT PRIMARY KEY, identity TEXT NOT NULL)",
    "file_lists": "(name TEXT PRIMARY KEY, list TEXT NOT NULL)",
}


def _require_results(folder: Path) -> None:
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: not a result folder: it has no {FILE}")


@contextmanager
def reading(folder: Path) -> Iterator[Database]:
    _require_results(folder)
    with _connect(folder, create=False) as database:
        yield database


@contextmanager
def writing(
    folder: Path, on_wait: Callable[[], None] = lambda: None, *, create: bool = True
) -> Iterator[Database]:
    """Lock a result folder (made if `create`) and yield its database. If busy, call `on_wait`."""
    if not create:
        _require_results(folder)
    with locked(folder, on_wait), _connect(folder, create=True) as database:
        yield database


@contextmanager
def _connect(folder: Path, *, create: bool) -> Iterator[Database]:
    path = folder / FILE
    try:
        # Keep the default rollback journal, since write-ahead logging is unsafe on network disks.
        with closing(sqlite3.connect(path, timeout=600)) as db:
            if db.execute("SELECT 1 FROM sqlite_master").fetchone() is None:
                if not create:
                    raise InputError(f"{path}: holds no results yet")
                db.executescript(_SCHEMA)
            require_version(db.execute("PRAGMA user_version").fetchone()[0], FORMAT, path)
            present = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
            for table in _ADDED.keys() - present:
                db.execute(f"CREATE {'' if create else 'TEMP'} TABLE {table} {_ADDED[table]}")
            db.execute("PRAGMA synchronous = NORMAL")
            yield Database(db, folder)
    except sqlite3.Error as error:
        advice = "; finished runs are safe, and the same command will go on from there"
        full = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR"))
        raise InputError(f"{path}: {error}{advice if full else ''}") from None
