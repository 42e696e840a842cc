"""A result folder's database: one SQLite file, to which each run is committed as it finishes.

The table `runs` only grows, and its keys hash everything that an answer depends on. The table
`slots` says which runs are the folder's current results. So a changed solver replaces its rows, and
undoing the change restores them without solving.
"""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from cachegap.bench.problems.registry import problem_named
from cachegap.bench.store import codec
from cachegap.bench.store.records import (
    FAILED,
    FileList,
    Identity,
    InstanceInfo,
    Run,
    Setup,
    Slot,
    renamed,
)
from cachegap.models.errors import InputError, suggest
from cachegap.models.origin import Origin
from cachegap.models.protocols import AnyInstance

_OTHER_CHECKER = "json_extract(record, '$.provenance.checker') IS NOT ?"


class Database:
    """Read and write access to a result folder's SQLite file. `ScoredRuns` computes the gaps.

    `set_plan`, `add_slots`, `add_run` and `update` commit. Other changes wait for the next commit.
    """

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._db, self.folder = connection, folder

    def add_content(self, content_hash: str, instance: AnyInstance) -> None:
        if not self._db.execute("SELECT 1 FROM contents WHERE hash = ?", [content_hash]).fetchone():
            self._db.execute(
                "INSERT INTO contents VALUES (?, ?)",
                [content_hash, codec.encode_instance(instance)],
            )

    def _has(self, table: str) -> bool:
        """Return whether the file has one of the tables that are made only when they are needed."""
        query = "SELECT 1 FROM sqlite_master WHERE name = ?"
        return self._db.execute(query, [table]).fetchone() is not None

    def own_file(self, instance: str) -> bytes:
        """Return the named instance's original input file, or empty bytes if none is stored."""
        if not self._has("own_files"):
            return b""
        query = "SELECT data FROM own_files WHERE instance = ?"
        row = self._db.execute(query, [instance]).fetchone()
        return b"" if row is None else bytes(row[0])

    def keep_own_file(self, instance: str, data: bytes) -> None:
        if data != self.own_file(instance):
            columns = "instance TEXT PRIMARY KEY, data BLOB NOT NULL"
            self._db.execute(f"CREATE TABLE IF NOT EXISTS own_files ({columns})")
            self._db.execute("INSERT OR REPLACE INTO own_files VALUES (?, ?)", [instance, data])

    def set_plan(self, infos: list[InstanceInfo], slots: list[Slot]) -> None:
        """Commit these instances and planned runs as current, dropping their outdated versions."""
        known = self.instances()
        self.withdraw(
            [], [i.name for i in infos if i.name in known and known[i.name].hash != i.hash]
        )
        self._db.executemany(
            "DELETE FROM slots WHERE instance = ? AND solver = ? AND setup != ?",
            [
                (name, solver, _setup_json(setup))
                for name, solver, setup in {(s.instance, s.solver, s.setup) for s in slots}
            ],
        )
        self.add_slots(infos, slots)

    def add_run(self, slot: Slot, run: Run) -> None:
        """Store and commit the result of the planned run `slot`, archiving any earlier result."""
        with self._db:
            self.set_aside([slot.key])
            self.keep_run(slot.key, run)
            self._db.execute(
                "UPDATE slots SET key = :key "
                "WHERE instance = :instance AND solver = :solver AND seed = :seed AND key != :key",
                vars(slot),
            )

    def run_keys(self) -> list[str]:
        """Return the keys of all runs, oldest first. The key of a superseded run contains a ~."""
        return [key for (key,) in self._db.execute("SELECT key FROM runs ORDER BY rowid")]

    def file_lists(self) -> dict[str, FileList]:
        rows = self._db.execute("SELECT name, list FROM file_lists")
        return {name: FileList(**json.loads(text)) for name, text in rows}

    def keep_file_list(self, name: str, files: FileList) -> None:
        text = files.as_json()
        self._db.execute("INSERT OR REPLACE INTO file_lists VALUES (?, ?)", [name, text])

    def commit(self) -> None:
        self._db.commit()

    def set_aside(self, keys: Iterable[str]) -> None:
        """Archive these stored runs under new, unique keys, so that they count as not yet done."""
        query = "UPDATE runs SET key = key || '~' || hex(randomblob(8)) WHERE key = ?"
        self._db.executemany(query, [[key] for key in keys])

    def update(self, info: InstanceInfo, runs: dict[str, Run]) -> None:
        """Overwrite an instance's stored metadata and the runs with these keys, and commit."""
        with self._db:
            text = codec.encode_info(info)
            self._db.execute("UPDATE instances SET info = ? WHERE name = ?", [text, info.name])
            for key, run in runs.items():
                self.keep_run(key, run)

    def keep_run(self, key: str, run: Run) -> None:
        placement = run.solution and codec.encode_solution(run.solution)
        self._db.execute(
            "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?)",
            [key, run.status, codec.encode_run(run), placement],
        )

    def copy_runs(self, sources: dict[str, str]) -> None:
        """Copy stored runs to new keys. `sources` maps each new key to an existing key."""
        self._db.executemany(
            "INSERT OR REPLACE INTO runs SELECT ?, status, record, placement "
            "FROM runs WHERE key = ?",
            sources.items(),
        )

    def finished(self, checker: str, *, count_failures: bool) -> set[str]:
        """Return the keys of the finished runs, including failed ones only if `count_failures`.

        A run is left out if a checker version other than `checker` rejected it and kept no
        placement.
        """
        rows = self._db.execute(
            "SELECT key, status FROM runs "
            f"WHERE NOT (status = 'invalid' AND placement IS NULL AND {_OTHER_CHECKER})",
            [checker],
        )
        return {key for key, status in rows if count_failures or status not in FAILED}

    def load_limits(self) -> dict[str, float]:
        """Return, by run key, the import time limit of each run whose solver exceeded it."""
        limit = "json_extract(record, '$.provenance.load_limit')"
        query = f"SELECT key, {limit} FROM runs WHERE status = 'timeout' AND {limit} IS NOT NULL"
        return dict(self._db.execute(query))

    def same_answers(self, keys: Iterable[str]) -> bool:
        query = "SELECT placement FROM runs WHERE key = ?"
        return len({self._db.execute(query, [key]).fetchone() for key in keys}) == 1

    def keys_scored_by_other_checker(self, checker: str) -> set[str]:
        """Return the keys of the runs scored by a version of the checker other than `checker`."""
        query = f"SELECT key FROM runs WHERE placement IS NOT NULL AND {_OTHER_CHECKER}"
        return {key for (key,) in self._db.execute(query, [checker])}

    def versions_made_with(self, source: str) -> list[dict[str, str]]:
        """Return the distinct package versions of the runs whose cachegap code hash is `source`."""
        rows = self._db.execute(
            "SELECT DISTINCT json_extract(record, '$.provenance.versions') FROM runs "
            "WHERE json_extract(record, '$.provenance.cachegap_source') = ?",
            [source],
        )
        return [json.loads(text) for (text,) in rows]

    def origins(self) -> dict[str, Origin]:
        query = (
            "SELECT name, origin FROM instances AS i JOIN origins AS o ON "
            "instance = name AND i.hash = o.hash ORDER BY i.rowid"
        )
        return {name: Origin(**json.loads(text)) for name, text in self._db.execute(query)}

    def identities(self) -> dict[str, Identity]:
        rows = self._db.execute("SELECT solver, identity FROM identities")
        return {label: Identity(**json.loads(text)) for label, text in rows}

    def describe(
        self, origins: Iterable[tuple[InstanceInfo, Origin]], identities: Mapping[str, Identity]
    ) -> None:
        """Store each instance's scenario settings, and each solver label's name and file."""
        self._db.executemany(
            "INSERT OR REPLACE INTO origins VALUES (?, ?, ?)",
            [(info.name, info.hash, json.dumps(vars(origin))) for info, origin in origins],
        )
        self._db.executemany(
            "INSERT OR REPLACE INTO identities VALUES (?, ?)",
            [(label, json.dumps(vars(identity))) for label, identity in identities.items()],
        )

    def rename_instance(self, old: str, new: str) -> None:
        """Rename an instance and its variants, replacing any instance that has the new name."""
        self.withdraw([], [new])
        self.keep_own_file(new, self.own_file(old))
        for info in self._with_variants({old}):
            moved = renamed(info, new)
            self._db.execute(
                "UPDATE instances SET name = ?, info = ? WHERE name = ?",
                [moved.name, codec.encode_info(moved), info.name],
            )
            for table in ["slots", "origins", *filter(self._has, ["latencies"])]:
                self._db.execute(
                    f"UPDATE OR REPLACE {table} SET instance = ? WHERE instance = ?",
                    [moved.name, info.name],
                )

    def rename_solver(self, old: str, new: str) -> None:
        for table in ("slots", "identities"):
            self._db.execute(
                f"UPDATE OR REPLACE {table} SET solver = ? WHERE solver = ?", [new, old]
            )

    def withdraw(self, slots: Iterable[Slot], instances: Iterable[str] = ()) -> None:
        """Drop these planned runs and instances from the current results, but keep stored runs."""
        self._db.executemany(
            "DELETE FROM slots WHERE instance = ? AND solver = ? AND seed = ?",
            [(slot.instance, slot.solver, slot.seed) for slot in slots],
        )
        names = [[info.name] for info in self._with_variants(set(instances))]
        self._db.executemany("DELETE FROM slots WHERE instance = ?", names)
        self._db.executemany("DELETE FROM instances WHERE name = ?", names)

    def _with_variants(self, names: set[str]) -> list[InstanceInfo]:
        infos = self.instances().values() if names else []
        return [info for info in infos if names & {info.name, info.base}]

    def absorb(self, other: "Database") -> None:
        """Copy in another database's instance data, runs and file lists, overwriting nothing."""
        for table, marks in {
            "contents": "?, ?",
            "runs": "?, ?, ?, ?",
            "file_lists": "?, ?",
        }.items():
            self._db.executemany(
                f"INSERT OR IGNORE INTO {table} VALUES ({marks})",
                other._db.execute(f"SELECT * FROM {table}"),
            )

    def add_slots(self, infos: list[InstanceInfo], slots: list[Slot]) -> None:
        """Add these instances and planned runs to the current results, and commit."""
        with self._db:
            self._db.executemany(
                "INSERT OR REPLACE INTO instances VALUES (?, ?, ?)",
                [(info.name, info.hash, codec.encode_info(info)) for info in infos],
            )
            if self._has("latencies") or any(i.origin_latency is not None for i in infos):
                columns = "instance TEXT PRIMARY KEY, hash TEXT NOT NULL, origin_latency REAL"
                self._db.execute(f"CREATE TABLE IF NOT EXISTS latencies ({columns})")
                self._db.executemany(
                    "INSERT OR REPLACE INTO latencies VALUES (?, ?, ?)",
                    [(info.name, info.hash, info.origin_latency) for info in infos],
                )
            self.keep_slots(slots)

    def keep_slots(self, slots: list[Slot]) -> None:
        self._db.executemany(
            "INSERT OR REPLACE INTO slots VALUES (?, ?, ?, ?, ?)",
            [(s.instance, s.solver, s.seed, s.key, _setup_json(s.setup)) for s in slots],
        )

    def instances(self) -> dict[str, InstanceInfo]:
        stored = self._db.execute("SELECT * FROM latencies") if self._has("latencies") else ()
        latency = {(name, content): value for name, content, value in stored}
        rows = self._db.execute("SELECT name, hash, info FROM instances ORDER BY rowid")
        return {row[0]: codec.decode_info(row[2], latency.get(row[:2])) for row in rows}

    def content(self, info: InstanceInfo) -> Any:
        """Return an instance without its original input file, which can be slow to attach."""
        query = "SELECT archive FROM contents WHERE hash = ?"
        return codec.decode_instance(self._db.execute(query, [info.hash]).fetchone()[0], info)

    def instance(self, info: InstanceInfo) -> Any:
        instance, data = self.content(info), self.own_file(info.base)
        return problem_named(info.problem).with_own_file(instance, data) if data else instance

    def named_instance(self, name: str) -> Any:
        if name not in (known := self.instances()):
            raise InputError(f"{self.folder}: no instance {name!r}; {suggest(name, known):.300}")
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
        """Read (instances by name, planned runs, runs by key without placements) consistently."""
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


@lru_cache(maxsize=256)
def _setup_json(setup: Setup) -> str:
    return json.dumps(asdict(setup))
