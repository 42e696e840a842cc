"""A result folder: one SQLite file, to which each run is committed as it finishes.

`runs` only grows, under keys that hash all that an answer depends on. `slots` says which are the
folder's current results, so a changed solver replaces its rows, and changing it back costs nothing.
"""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path

from filelock import FileLock, Timeout

from cachegap.bench.store import codec
from cachegap.bench.store.records import FAILED, InstanceInfo, Run, Setup, Slot
from cachegap.models.checker import Breakdown
from cachegap.models.errors import InputError, require_version, suggest
from cachegap.models.instance import Instance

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
_OTHER_CHECKER = "json_extract(record, '$.provenance.checker') IS NOT ?"


class Database:
    """Reads and writes the file. It knows nothing of gaps: see `ScoredRuns` for those."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._db, self._folder = connection, folder

    def add_content(self, content_hash: str, instance: Instance) -> None:
        """Kept for good with the next plan."""
        if not self._db.execute("SELECT 1 FROM contents WHERE hash = ?", [content_hash]).fetchone():
            self._db.execute(
                "INSERT INTO contents VALUES (?, ?)",
                [content_hash, codec.encode_instance(instance)],
            )

    def set_plan(self, infos: list[InstanceInfo], slots: list[Slot]) -> None:
        """Make these the current runs. Those of a changed instance or setup cease to be."""
        known, db = self.instances(), self._db
        changed = {i.name for i in infos if i.name in known and known[i.name].hash != i.hash}
        stale = [[i.name] for i in known.values() if changed & {i.name, i.base}]
        setups = {setup: json.dumps(asdict(setup)) for setup in {slot.setup for slot in slots}}
        with db:
            db.executemany("DELETE FROM slots WHERE instance = ?", stale)
            db.executemany("DELETE FROM instances WHERE name = ?", stale)
            db.executemany(
                "INSERT OR REPLACE INTO instances VALUES (?, ?, ?)",
                [(info.name, info.hash, json.dumps(asdict(info))) for info in infos],
            )
            db.executemany(
                "DELETE FROM slots WHERE instance = ? AND solver = ? AND setup != ?",
                {(slot.instance, slot.solver, setups[slot.setup]) for slot in slots},
            )
            db.executemany(
                "INSERT OR REPLACE INTO slots VALUES (?, ?, ?, ?, ?)",
                [(s.instance, s.solver, s.seed, s.key, setups[s.setup]) for s in slots],
            )

    def add_run(self, key: str, run: Run) -> None:
        with self._db:
            self._put_run(key, run)

    def update(self, info: InstanceInfo, runs: dict[str, Run]) -> None:
        """Replace what is known of an instance, and these runs on it, in one step."""
        with self._db:
            text = json.dumps(asdict(info))
            self._db.execute("UPDATE instances SET info = ? WHERE name = ?", [text, info.name])
            for key, run in runs.items():
                self._put_run(key, run)

    def _put_run(self, key: str, run: Run) -> None:
        placement = run.solution and codec.encode_solution(run.solution)
        self._db.execute(
            "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)",
            [key, run.status, codec.encode_run(run), placement],
        )

    def copy_runs(self, sources: dict[str, str]) -> None:
        """Store the run of each value under its key as well. Kept for good with the next plan."""
        self._db.executemany(
            "INSERT OR REPLACE INTO runs SELECT ?, status, record, placement "
            "FROM runs WHERE key = ?",
            sources.items(),
        )

    def finished(self, checker: str, *, count_failures: bool) -> set[str]:
        """Not an answer that another checker rejected, since it was not kept to check again."""
        rows = self._db.execute(
            "SELECT key, status FROM runs "
            f"WHERE NOT (status = 'invalid' AND placement IS NULL AND {_OTHER_CHECKER})",
            [checker],
        )
        return {key for key, status in rows if count_failures or status not in FAILED}

    def scored_otherwise(self, checker: str) -> set[str]:
        query = f"SELECT key FROM runs WHERE placement IS NOT NULL AND {_OTHER_CHECKER}"
        return {key for (key,) in self._db.execute(query, [checker])}

    def versions_made_with(self, source: str) -> list[dict[str, str]]:
        """Each set of library versions that was used along with this source of cachegap."""
        rows = self._db.execute(
            "SELECT DISTINCT json_extract(record, '$.provenance.versions') FROM runs "
            "WHERE json_extract(record, '$.provenance.cachegap_source') = ?",
            [source],
        )
        return [json.loads(text) for (text,) in rows]

    def instances(self) -> dict[str, InstanceInfo]:
        rows = [
            json.loads(info)
            for (info,) in self._db.execute("SELECT info FROM instances ORDER BY rowid")
        ]
        return {r["name"]: InstanceInfo(**r | {"empty": Breakdown(**r["empty"])}) for r in rows}

    def instance(self, info: InstanceInfo) -> Instance:
        (blob,) = self._db.execute(
            "SELECT archive FROM contents WHERE hash = ?", [info.hash]
        ).fetchone()
        return codec.decode_instance(blob, info.name, info.family)

    def named_instance(self, name: str) -> Instance:
        if name not in (known := self.instances()):
            raise InputError(f"{self._folder}: no instance {name!r}; {suggest(name, known):.300}")
        return self.instance(known[name])

    def slots(self) -> list[Slot]:
        rows = self._db.execute(
            "SELECT instance, solver, seed, key, setup FROM slots ORDER BY rowid"
        ).fetchall()
        setups = {text: Setup(**json.loads(text)) for text in {row[4] for row in rows}}
        return [
            Slot(name, solver, seed, key, setups[text]) for name, solver, seed, key, text in rows
        ]

    def snapshot(self) -> tuple[dict[str, InstanceInfo], list[Slot], dict[str, Run]]:
        """The current instances, slots and runs, at one moment and without the placements."""
        with self._db:
            self._db.execute("BEGIN")
            infos, slots = self.instances(), self.slots()
            rows = self._db.execute(
                "SELECT key, record FROM runs WHERE key IN (SELECT key FROM slots)"
            ).fetchall()
        return infos, slots, {key: codec.decode_run(record) for key, record in rows}

    def find_run(self, key: str) -> Run | None:
        query = "SELECT record, placement FROM runs WHERE key = ?"
        row = self._db.execute(query, [key]).fetchone()
        return None if row is None else codec.decode_run(*row)

    def run(self, key: str) -> Run:
        run = self.find_run(key)
        assert run is not None
        return run


@contextmanager
def reading(folder: Path) -> Iterator[Database]:
    if not (folder / FILE).is_file():
        raise InputError(f"{folder}: not a result folder: it has no {FILE}")
    with _connect(folder, create=False) as database:
        yield database


@contextmanager
def writing(folder: Path, on_wait: Callable[[], None]) -> Iterator[Database]:
    """Commands that write take turns. The system frees the lock when its holder dies."""
    lock = FileLock(folder / "results.lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            on_wait()
            lock.acquire()
    except OSError as error:
        raise InputError(f"{folder}: cannot be a result folder: {error.strerror}") from None
    try:
        with _connect(folder, create=True) as database:
            yield database
    finally:
        lock.release()


@contextmanager
def _connect(folder: Path, *, create: bool) -> Iterator[Database]:
    path = folder / FILE
    try:
        # The default rollback journal, since write-ahead logging is unsafe on network disks.
        with closing(sqlite3.connect(path, timeout=600)) as db:
            if db.execute("SELECT 1 FROM sqlite_master").fetchone() is None:
                if not create:
                    raise InputError(f"{path}: holds no results yet")
                db.executescript(_SCHEMA)
            require_version(db.execute("PRAGMA user_version").fetchone()[0], FORMAT, path)
            db.execute("PRAGMA synchronous = NORMAL")
            yield Database(db, folder)
    except sqlite3.Error as error:
        advice = "; finished runs are safe, and the same command will go on from there"
        full = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR"))
        raise InputError(f"{path}: {error}{advice * full}") from None
