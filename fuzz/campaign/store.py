"""A campaign's state: one SQLite file, in which each shard is committed whole or not at all."""

import contextlib
import fcntl
import itertools
import json
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from fuzz.campaign.schedule import epoch
from fuzz.campaign.totals import Totals
from fuzz.errors import UsageError
from fuzz.reporting.record import Record

FORMAT = 1
STATE_FILE, _LOCK_FILE = "campaign.sqlite", "campaign.lock"
_APPLICATION = int.from_bytes(b"gsim")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE shards (number INTEGER PRIMARY KEY, operations INTEGER NOT NULL, seconds REAL NOT NULL);
    CREATE TABLE totals (epoch INTEGER PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE findings (signature TEXT PRIMARY KEY, shard INTEGER NOT NULL, record TEXT NOT NULL);
"""


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_running(folder: Path) -> bool:
    with contextlib.suppress(OSError), (folder / _LOCK_FILE).open("rb") as lock:
        return not _try_lock(lock.fileno(), fcntl.LOCK_SH)
    return False


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when the process ends, however that happens."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK_FILE).open("ab")
    except OSError as error:
        raise UsageError(f"--out {folder}: cannot use it as a campaign folder: {error.strerror}") from None
    with lock:
        # `status` holds the lock for an instant.
        if not any(_try_lock(lock.fileno(), fcntl.LOCK_EX) or time.sleep(0.05) for _ in range(10)):  # type: ignore[func-returns-value]
            raise UsageError(f"another campaign is running in {folder}. Stop it first, or choose another --out")
        yield


class Store:
    def __init__(self, path: Path | None) -> None:
        """In memory, or an existing file."""
        self._path = path
        with self._errors_explained():
            address = f"{path.absolute().as_uri()}?mode=rw" if path else ":memory:"
            self._db = sqlite3.connect(address, uri=True, timeout=30, isolation_level=None)
            if not path:
                self._db.executescript(_SCHEMA)
                return
            application, version = (
                self._db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
            )
            if application == _APPLICATION and version > FORMAT:
                raise UsageError(
                    f"{path} has format {version}, and this graphsim reads up to {FORMAT}: upgrade graphsim"
                )
            if application != _APPLICATION or version < 1:
                raise sqlite3.DatabaseError("it is not a campaign's state")
            if (problem := self._db.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(" ".join(problem.split())[:100])
            with self.snapshot():
                counted = self._db.execute("SELECT total(operations) FROM shards").fetchone()[0]
                if counted != self.totals().counts["operations"] or not self.fact("search"):
                    raise sqlite3.DatabaseError("its totals do not match its shards")

    @classmethod
    def create(cls, path: Path | None, facts: dict[str, Any]) -> Self:
        """A file appears whole, so one that is there and cannot be read is damaged, never just unfinished."""
        store = cls(None)
        store.remember(facts)
        if not path:
            return store
        draft = path.with_suffix(".draft")
        try:
            with draft.open("wb") as file:
                file.write(store._db.serialize())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        except OSError as error:
            raise UsageError(f"cannot write {path}: {error.strerror}. Make room, and run the same command") from None
        return cls(path)

    @contextlib.contextmanager
    def _errors_explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, ValueError, KeyError, TypeError) as error:
            if str(getattr(error, "sqlite_errorname", "")).startswith(
                ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_BUSY")
            ):
                raise UsageError(
                    f"cannot use {self._path}: {error}. Is the disk full, or read-only? "
                    "All finished shards are safe: mend that, and run the same command to go on"
                ) from None
            raise UsageError(
                f"{self._path} is damaged: {error}. It has been left as it is. Restore it, or choose another --out"
            ) from None

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        """One transaction."""
        with self._errors_explained():
            if self._db.in_transaction:
                yield
                return
            self._db.execute("BEGIN")
            with self._db:
                yield

    def _query(self, sql: str, *values: Any) -> list[Any]:
        with self._errors_explained():
            return self._db.execute(sql, values).fetchall()

    def fact(self, name: str) -> Any:
        with self.snapshot():
            return next(
                (json.loads(value) for (value,) in self._query("SELECT value FROM facts WHERE name = ?", name)),
                None,
            )

    def remember(self, facts: dict[str, Any]) -> None:
        with self.snapshot():
            for name, value in facts.items():
                self._query("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, json.dumps(value))

    def commit(self, number: int, totals: Totals, records: list[Record], seconds: float) -> None:
        with self.snapshot():
            self._query("INSERT INTO shards VALUES (?, ?, ?)", number, totals.counts["operations"], seconds)
            summed = self._summed("epoch = ?", epoch(number))
            summed.add(totals)
            self._query("INSERT OR REPLACE INTO totals VALUES (?, ?)", epoch(number), json.dumps(summed.to_json()))
            for record in records:
                # The lowest shard's example is kept, whichever finished first.
                self._query(
                    "INSERT INTO findings VALUES (?, ?, ?) ON CONFLICT (signature) DO UPDATE "
                    "SET shard = excluded.shard, record = excluded.record WHERE excluded.shard < shard",
                    *(record["signature"], number, json.dumps(record)),
                )
            self.remember({"seconds": seconds})

    def _summed(self, condition: str, value: int) -> Totals:
        summed = Totals()
        with self.snapshot():
            for (stored,) in self._query(f"SELECT value FROM totals WHERE {condition}", value):
                summed.add(Totals.from_json(json.loads(stored)))
        return summed

    def totals(self, below: int = 2**62) -> Totals:
        """Of the shards below a power of two."""
        return self._summed("epoch < ?", epoch(below))

    def records(self, below: int = 2**62) -> list[Record]:
        with self.snapshot():
            rows = self._query("SELECT record FROM findings WHERE shard < ? ORDER BY shard, signature", below)
            return [json.loads(record) for (record,) in rows]

    def undone(self) -> Iterator[int]:
        after_gap = (
            "SELECT min(number) + 1 FROM shards s WHERE NOT EXISTS (SELECT 1 FROM shards WHERE number = s.number + 1)"
        )
        first = self._query(after_gap)[0][0] if self._has(0) else 0
        return (number for number in itertools.count(first) if not self._has(number))

    def _has(self, number: int) -> bool:
        return bool(self._query("SELECT 1 FROM shards WHERE number = ?", number))

    def history(self, points: int = 200) -> list[tuple[float, int]]:
        """(seconds, operations so far)."""
        step = max(self.fact("seconds") or 0, 1e-3) / points
        rows = self._query(
            "SELECT max(seconds), sum(operations) FROM shards GROUP BY CAST(seconds / ? AS INTEGER) ORDER BY 1",
            step,
        )
        return list(zip((row[0] for row in rows), itertools.accumulate(row[1] for row in rows), strict=True))

    def close(self) -> None:
        self._db.close()
