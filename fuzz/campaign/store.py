"""A campaign's state: an SQLite database, in a file or in memory.

A run may be killed at any moment, so a shard's number, evidence and findings are stored in one transaction. A shard is
then either committed whole or missing. To resume is to run the missing numbers, which loses only the shards that were
under way and counts none twice. `state_writer` says what is written when.

The tables:

- `shards` has a row for each committed shard.
- `totals` has the summed evidence of each epoch (see `schedule`), so a long campaign's file stays small.
- `findings` has one record for each signature.
- `facts` has everything else, as named JSON values: the options, the versions, the first pass, the saved failures.
"""

import contextlib
import itertools
import json
import os
import sqlite3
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
_APPLICATION_ID = int.from_bytes(b"gsim")  # tells a campaign's state from any other SQLite file
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE shards (number INTEGER PRIMARY KEY, operations INTEGER NOT NULL, seconds REAL NOT NULL);
    CREATE TABLE totals (epoch INTEGER PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE findings (signature TEXT PRIMARY KEY, shard INTEGER NOT NULL, record TEXT NOT NULL);
"""
_SAVED = "saved "  # starts the name of each fact that holds a saved failure
_ALL_SHARDS = 2**62  # a horizon above every shard
_BUSY_SECONDS = 30  # how long to wait for another process's transaction
_HISTORY_POINTS = 200  # about how many points the page's chart of progress gets
_LONGEST_PROBLEM = 100  # characters quoted from SQLite's report on a damaged file
# The errors that are about the disk or another process, and do not mean that the file is damaged.
_NOT_DAMAGE = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_BUSY")

# In format 1, each of the first shards ran the exhaustive slice of its own number, unless it was cut short.
_FORMAT_1_SLICES = 32
_FORMAT_1_SHARD_OPERATIONS = 32_000


class Saved(NamedTuple):
    """A failure that was stored as soon as it was seen, and is not yet shrunk."""

    shard: int
    finding: Finding
    evidence: Evidence  # what its shard had checked until then


class Store:
    """Opens the state in an existing file, or an empty state in memory if `path` is None.

    Opening and reading never change a file, even one of an older format. A file that is damaged or cannot be written
    makes any method raise UsageError.
    """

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
        """Raise unless the file is a campaign's state that is intact and that this release can read."""
        is_a_campaign = self._pragma("application_id") == _APPLICATION_ID
        version = self._pragma("user_version")
        if not is_a_campaign or version < 1:
            raise sqlite3.DatabaseError("it is not a campaign's state")
        if version > FORMAT:
            raise UsageError(
                f"{self._path} has format {version}, and this graphsim reads up to {FORMAT}: upgrade graphsim"
            )
        integrity = self._pragma("quick_check")
        if integrity != "ok":
            raise sqlite3.DatabaseError(" ".join(integrity.split())[:_LONGEST_PROBLEM])
        with self.transaction():
            [(operations,)] = self._query("SELECT total(operations) FROM shards")
            if not self.fact("search") or operations != self.evidence().operations:
                raise sqlite3.DatabaseError("its totals do not match its shards")

    @classmethod
    def create(cls, path: Path | None, facts: dict[str, Any]) -> Self:
        """Make a new state with these facts, in a file or, if `path` is None, in memory.

        The file is written under another name and then renamed. So a kill never leaves half of one, and a file that
        cannot be read is known to be damaged.
        """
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
            raise UsageError(f"cannot write {path}: {error}. Free some space, and run the same command") from None
        return cls(path)

    @contextlib.contextmanager
    def _errors_explained(self) -> Iterator[None]:
        """Turn an error from SQLite, or from decoding a stored value, into a UsageError that says what to do."""
        try:
            yield
        except (sqlite3.DatabaseError, ValueError, KeyError, TypeError) as error:
            if str(getattr(error, "sqlite_errorname", "")).startswith(_NOT_DAMAGE):
                raise UsageError(
                    f"cannot use {self._path}: {error}. Is the disk full, or read-only? "
                    "All finished shards are safe: fix that, and run the same command to go on"
                ) from None
            raise UsageError(
                f"{self._path} is damaged: {error}. It has been left as it is. Restore it, or choose another --out"
            ) from None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Make the block one transaction: it reads one state, and stores all or nothing. Blocks may be nested."""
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
        """Return the labels that `Evidence.done` lacks because format 1 did not store any.

        They are worked out from the counts while the file has format 1, and `upgrade` stores them.
        """
        if self._pragma("user_version") > 1:
            return self.fact("done in format 1") or []
        epochs = [json.loads(value)["counts"] for (value,) in self._query("SELECT value FROM totals")]
        done = []
        num_files = len(self.fact("search")["files"])
        if sum(counts.get("files", 0) for counts in epochs) >= num_files:
            done += [f"file {index}" for index in range(num_files)]
        if any(counts.get("exhaustive") for counts in epochs):
            whole_shards = self._query(
                "SELECT number FROM shards WHERE number < ? AND operations >= ?",
                _FORMAT_1_SLICES,
                _FORMAT_1_SHARD_OPERATIONS,
            )
            done += [f"exhaustive slice {number}" for (number,) in whole_shards]
        return done

    def fact(self, name: str, default: Any = None) -> Any:
        """Return the value that `remember` stored under a name, or else `default`."""
        with self.transaction():
            rows = self._query("SELECT value FROM facts WHERE name = ?", name)
            if not rows:
                return default
            [(value,)] = rows
            return json.loads(value)

    def remember(self, facts: dict[str, Any]) -> None:
        """Store values as JSON. Each replaces any earlier value of the same name."""
        with self.transaction():
            for name, value in facts.items():
                self._query("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, json.dumps(value))

    def save_failure(self, name: str, saved: Saved) -> None:
        """Store an unshrunk failure, until `add_findings` clears it."""
        stored = {"shard": saved.shard, "record": to_record(saved.finding), "evidence": saved.evidence.to_json()}
        self.remember({_SAVED + name: stored})

    def saved_failures(self) -> dict[str, Saved]:
        """Return the unshrunk failures, by name."""
        failures = {}
        with self.transaction():
            for name, value in self._query(
                "SELECT name, value FROM facts WHERE name GLOB ? ORDER BY name", _SAVED + "*"
            ):
                stored = json.loads(value)
                saved = Saved(stored["shard"], read_finding(stored["record"]), read_evidence(stored["evidence"]))
                failures[name.removeprefix(_SAVED)] = saved
        return failures

    def add_findings(self, shard: int, findings: Iterable[Finding], cleared: Iterable[str]) -> None:
        """Store a shard's findings, and delete the saved failures that `cleared` names.

        If several shards find the same signature, the lowest shard's example is kept, whichever finished first.
        """
        with self.transaction():
            for finding in findings:
                self._query(
                    "INSERT INTO findings VALUES (?, ?, ?) ON CONFLICT (signature) DO UPDATE "
                    "SET shard = excluded.shard, record = excluded.record WHERE excluded.shard < shard",
                    finding.signature,
                    shard,
                    json.dumps(to_record(finding)),
                )
            for name in cleared:
                self._query("DELETE FROM facts WHERE name = ?", _SAVED + name)

    def replace_findings(self, findings: Iterable[Finding]) -> None:
        """Store each finding in place of the stored one with the same signature."""
        with self.transaction():
            for finding in findings:
                record = json.dumps(to_record(finding))
                self._query("UPDATE findings SET record = ? WHERE signature = ?", record, finding.signature)

    def add_shard(self, number: int, evidence: Evidence, seconds: float) -> None:
        """Mark a shard as committed, and add its evidence to its epoch's. `seconds` is the campaign's time so far."""
        with self.transaction():
            self._query("INSERT INTO shards VALUES (?, ?, ?)", number, evidence.operations, seconds)
            total = self._sum_of_epochs("epoch = ?", epoch(number))
            total.add(evidence)
            self._query("INSERT OR REPLACE INTO totals VALUES (?, ?)", epoch(number), json.dumps(total.to_json()))
            self.remember({"seconds": seconds})

    def _sum_of_epochs(self, condition: str, value: int) -> Evidence:
        """Add up the evidence of the epochs that meet an SQL condition, in which `value` takes the place of "?"."""
        total = read_evidence({"counts": {}})
        with self.transaction():
            for (stored,) in self._query(f"SELECT value FROM totals WHERE {condition}", value):
                total.add(read_evidence(json.loads(stored)))
        return total

    def evidence(self, below: int = _ALL_SHARDS) -> Evidence:
        """Return the summed evidence of the shards below a horizon, which must be 0 or a power of two."""
        with self.transaction():
            evidence = self._sum_of_epochs("epoch < ?", epoch(below))
            evidence.done.update(self._done_in_format_1())
        return evidence

    def findings(self, below: int = _ALL_SHARDS) -> list[Finding]:
        """Return the findings of the first pass and of the shards below a horizon, in the order of their shards."""
        with self.transaction():
            rows = self._query("SELECT record FROM findings WHERE shard < ? ORDER BY shard, signature", below)
            return [read_finding(json.loads(record)) for (record,) in rows]

    def has_shard(self, number: int) -> bool:
        """Tell whether a shard is committed."""
        return bool(self._query("SELECT 1 FROM shards WHERE number = ?", number))

    def missing_shards(self) -> Iterator[int]:
        """Yield the numbers of the shards that are not committed, in order and without end."""
        first_gap = 0
        if self.has_shard(0):
            [(first_gap,)] = self._query(
                "SELECT min(number) + 1 FROM shards s "
                "WHERE NOT EXISTS (SELECT 1 FROM shards WHERE number = s.number + 1)"
            )
        return (number for number in itertools.count(first_gap) if not self.has_shard(number))

    def history(self) -> list[tuple[float, int]]:
        """Return the campaign's progress as points (seconds, operations so far), with shards grouped by their time."""
        seconds_per_point = max(self.fact("seconds", 0), 1e-3) / _HISTORY_POINTS
        rows = self._query(
            "SELECT max(seconds), sum(operations) FROM shards GROUP BY CAST(seconds / ? AS INTEGER) ORDER BY 1",
            seconds_per_point,
        )
        points = []
        operations_so_far = 0
        for seconds, operations in rows:
            operations_so_far += operations
            points.append((seconds, operations_so_far))
        return points

    def close(self) -> None:
        """Close the database."""
        self._db.close()
