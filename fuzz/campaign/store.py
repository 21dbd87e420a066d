"""A campaign's state: one SQLite file, in which each shard is committed whole or not at all."""

import contextlib
import fcntl
import itertools
import json
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from fuzz.campaign.schedule import epoch
from fuzz.checks import read_evidence, read_finding
from fuzz.core.errors import UsageError
from fuzz.core.evidence import Evidence
from fuzz.core.finding import Finding
from fuzz.core.record import to_record

FORMAT = 3
STATE_FILE = "campaign.sqlite"
_APPLICATION = int.from_bytes(b"gsim")
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE shards (number INTEGER PRIMARY KEY, operations INTEGER NOT NULL, seconds REAL NOT NULL);
    CREATE TABLE totals (epoch INTEGER PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE findings (signature TEXT PRIMARY KEY, shard INTEGER NOT NULL, record TEXT NOT NULL);
"""
_SAVED = "saved "  # the start of the name of a fact that holds a saved failure
_ALL_SHARDS = 2**62
_BUSY_SECONDS = 30
_HISTORY_POINTS = 200
_NOT_DAMAGE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_BUSY")


class Saved(NamedTuple):
    """A failure that is not yet shrunk."""

    shard: int
    finding: Finding
    evidence: Evidence  # of its shard until then


class Store:
    """The state, in memory or in an existing file. Reading never changes it."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        with self._errors_explained():
            address = f"{path.absolute().as_uri()}?mode=rw" if path else ":memory:"
            self._db = sqlite3.connect(address, uri=True, timeout=_BUSY_SECONDS, isolation_level=None)
            if path:
                self._verify()
            else:
                self._db.executescript(_SCHEMA)

    def _pragma(self, name: str) -> Any:
        return self._db.execute(f"PRAGMA {name}").fetchone()[0]

    def _verify(self) -> None:
        application, version = self._pragma("application_id"), self._pragma("user_version")
        if application == _APPLICATION and version > FORMAT:
            raise UsageError(
                f"{self._path} has format {version}, and this graphsim reads up to {FORMAT}: upgrade graphsim"
            )
        if application != _APPLICATION or version < 1:
            raise sqlite3.DatabaseError("it is not a campaign's state")
        if (problem := self._pragma("quick_check")) != "ok":
            raise sqlite3.DatabaseError(" ".join(problem.split())[:100])
        with self.transaction():
            counted = self._query("SELECT total(operations) FROM shards")[0][0]
            if not self.fact("search") or counted != self.evidence().operations:
                raise sqlite3.DatabaseError("its totals do not match its shards")

    @classmethod
    def create(cls, path: Path | None, facts: dict[str, Any]) -> Self:
        """Make a new state. A file appears whole, so one that cannot be read is damaged, and never just unfinished."""
        store = cls(None)
        store.remember(facts)
        if not path:
            return store
        draft = path.with_suffix(".draft")
        try:
            draft.unlink(missing_ok=True)
            with contextlib.closing(sqlite3.connect(draft)) as copy, contextlib.closing(store):
                store._db.backup(copy)
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            draft.replace(path)
        except (OSError, sqlite3.Error) as error:
            raise UsageError(f"cannot write {path}: {error}. Make room, and run the same command") from None
        return cls(path)

    @contextlib.contextmanager
    def _errors_explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, ValueError, KeyError, TypeError) as error:
            if str(getattr(error, "sqlite_errorname", "")).startswith(_NOT_DAMAGE):
                raise UsageError(
                    f"cannot use {self._path}: {error}. Is the disk full, or read-only? "
                    "All finished shards are safe: mend that, and run the same command to go on"
                ) from None
            raise UsageError(
                f"{self._path} is damaged: {error}. It has been left as it is. Restore it, or choose another --out"
            ) from None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Read, or write, as one."""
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

    def upgrade(self) -> None:
        """Bring an older state to this format. Call it before the first write."""
        with self.transaction():
            self.remember({"done in format 1": self._done_in_format_1()})
            self._query(f"PRAGMA user_version = {FORMAT}")

    def _done_in_format_1(self) -> list[str]:
        """Return labels for what format 1 did once, and did not list."""
        if self._pragma("user_version") > 1:
            return self.fact("done in format 1") or []
        counts = [json.loads(value)["counts"] for (value,) in self._query("SELECT value FROM totals")]
        files = len(self.fact("search")["files"])
        done = [f"file {index}" for index in range(files) if sum(each.get("files", 0) for each in counts) >= files]
        if any(each.get("exhaustive") for each in counts):
            # Each of the first 32 shards ran the slice of its own number, if it was whole.
            whole = self._query("SELECT number FROM shards WHERE number < 32 AND operations >= 32000")
            done += [f"exhaustive slice {number}" for (number,) in whole]
        return done

    def fact(self, name: str, default: Any = None) -> Any:
        """Return a stored value."""
        with self.transaction():
            return next(
                (json.loads(row[0]) for row in self._query("SELECT value FROM facts WHERE name = ?", name)), default
            )

    def remember(self, facts: dict[str, Any]) -> None:
        """Store values, each in place of any other of its name."""
        with self.transaction():
            for name, value in facts.items():
                self._query("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, json.dumps(value))

    def save_failure(self, name: str, saved: Saved) -> None:
        """Keep a failure until it is cleared."""
        stored = {"shard": saved.shard, "record": to_record(saved.finding), "evidence": saved.evidence.to_json()}
        self.remember({_SAVED + name: stored})

    def saved_failures(self) -> dict[str, Saved]:
        """Return them by name."""
        with self.transaction():
            rows = self._query("SELECT name, value FROM facts WHERE name GLOB ? ORDER BY name", _SAVED + "*")
            stored = {name.removeprefix(_SAVED): json.loads(value) for name, value in rows}
            return {
                name: Saved(each["shard"], read_finding(each["record"]), read_evidence(each["evidence"]))
                for name, each in stored.items()
            }

    def keep(self, shard: int, findings: Iterable[Finding], cleared: Iterable[str]) -> None:
        """Store findings in place of the saved failures that they came from."""
        with self.transaction():
            for finding in findings:
                # The lowest shard's example is kept, whichever finished first.
                self._query(
                    "INSERT INTO findings VALUES (?, ?, ?) ON CONFLICT (signature) DO UPDATE "
                    "SET shard = excluded.shard, record = excluded.record WHERE excluded.shard < shard",
                    *(finding.signature, shard, json.dumps(to_record(finding))),
                )
            for name in cleared:
                self._query("DELETE FROM facts WHERE name = ?", _SAVED + name)

    def amend(self, findings: Iterable[Finding]) -> None:
        """Store findings in place of those with the same signatures."""
        with self.transaction():
            for finding in findings:
                record = json.dumps(to_record(finding))
                self._query("UPDATE findings SET record = ? WHERE signature = ?", record, finding.signature)

    def add_shard(self, number: int, evidence: Evidence, seconds: float) -> None:
        """Store what a shard has checked. `seconds` is the campaign's running time so far."""
        with self.transaction():
            self._query("INSERT INTO shards VALUES (?, ?, ?)", number, evidence.operations, seconds)
            summed = self._summed("epoch = ?", epoch(number))
            summed.add(evidence)
            self._query("INSERT OR REPLACE INTO totals VALUES (?, ?)", epoch(number), json.dumps(summed.to_json()))
            self.remember({"seconds": seconds})

    def _summed(self, condition: str, value: int) -> Evidence:
        summed = read_evidence({"counts": {}})
        with self.transaction():
            for (stored,) in self._query(f"SELECT value FROM totals WHERE {condition}", value):
                summed.add(read_evidence(json.loads(stored)))
        return summed

    def evidence(self, below: int = _ALL_SHARDS) -> Evidence:
        """Return the evidence of the shards below a power of two."""
        with self.transaction():
            evidence = self._summed("epoch < ?", epoch(below))
            evidence.done.update(self._done_in_format_1())
        return evidence

    def findings(self, below: int = _ALL_SHARDS) -> list[Finding]:
        """Return those of the first pass, and of the shards below this one."""
        with self.transaction():
            rows = self._query("SELECT record FROM findings WHERE shard < ? ORDER BY shard, signature", below)
            return [read_finding(json.loads(record)) for (record,) in rows]

    def has_shard(self, number: int) -> bool:
        """Tell whether a shard is stored."""
        return bool(self._query("SELECT 1 FROM shards WHERE number = ?", number))

    def undone(self) -> Iterator[int]:
        """Yield the numbers of the shards that are not stored."""
        after_gap = (
            "SELECT min(number) + 1 FROM shards s WHERE NOT EXISTS (SELECT 1 FROM shards WHERE number = s.number + 1)"
        )
        first = self._query(after_gap)[0][0] if self.has_shard(0) else 0
        return (number for number in itertools.count(first) if not self.has_shard(number))

    def history(self) -> list[tuple[float, int]]:
        """Return points (seconds, operations so far)."""
        step = max(self.fact("seconds", 0), 1e-3) / _HISTORY_POINTS
        rows = self._query(
            "SELECT max(seconds), sum(operations) FROM shards GROUP BY CAST(seconds / ? AS INTEGER) ORDER BY 1", step
        )
        return list(zip((row[0] for row in rows), itertools.accumulate(row[1] for row in rows), strict=True))

    def close(self) -> None:
        """Close the file."""
        self._db.close()


# Keeps two campaigns out of one folder.

_LOCK_FILE = "campaign.lock"
_TRIES, _PAUSE_SECONDS = 10, 0.05  # `status` holds the lock for an instant


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_running(folder: Path) -> bool:
    """Tell whether a campaign holds this folder."""
    with contextlib.suppress(OSError), (folder / _LOCK_FILE).open("rb") as lock:
        return not _try_lock(lock.fileno(), fcntl.LOCK_SH)
    return False


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder. The system drops the lock when the process ends, however that happens."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / _LOCK_FILE).open("ab")
    except OSError as error:
        raise UsageError(f"--out {folder}: cannot use it as a campaign folder: {error.strerror}") from None
    with lock:
        for _ in range(_TRIES):
            if _try_lock(lock.fileno(), fcntl.LOCK_EX):
                yield
                return
            time.sleep(_PAUSE_SECONDS)
    raise UsageError(f"another campaign is running in {folder}. Stop it first, or choose another --out")
