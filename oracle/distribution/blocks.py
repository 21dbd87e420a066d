"""Gathers the rows and annotations of a circuit, or of a loop's body, and expands loops."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from graphsim.ops import Array
from oracle.distribution.parities import Parities

# An annotation is held as *entries*: one that declares it, and one for each target. An entry is the observable's index
# or DETECTOR, what the entry is, the number of its record or Pauli, and its line.
DETECTOR = -1
DECLARATION, RECORD, PAULI = range(3)

Row = tuple[int, int, int, int]


class Unrunnable(ValueError):
    """A circuit that makes no sense, or is past a limit. `line` says where, and is 0 if no one line is to blame."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


class Annotations(NamedTuple):
    """The fields of a listing that describe its detectors and observables."""

    num_detectors: int
    parities: Parities
    lines: Array


_NO_ANNOTATIONS = Annotations(0, Parities.of([]), np.zeros(0, np.int64))


@dataclass
class Block:
    """A circuit or a loop's body. Its annotations count records and included Paulis from its own start."""

    # What has been read since the last call of `flush`.
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # of each of those rows
    entries: list[Row] = field(default_factory=list)
    # What came before. A row has its line as a fifth number here.
    row_tables: list[Array] = field(default_factory=list)
    entry_tables: list[Array] = field(default_factory=list)
    size: int = 0  # of those tables, and whatever the reader adds

    records: int = 0
    paulis: int = 0
    earliest: tuple[int, int] = (0, 0)  # the first record that a look-back names, and the line of that look-back

    def named(self, target: str, line: int) -> int:
        """Return the record that rec[-k] names."""
        record = self.records + int(target[len("rec[") : -1])
        if record >= self.records:
            raise Unrunnable(f"{target} names no measurement: the latest one is rec[-1]", line)
        self.earliest = min(self.earliest, (record, line))
        return record

    def flush(self, scanned: Array) -> None:
        """Turn what has been read into tables, together with the rows that were scanned among those lines."""
        table = scanned
        if self.rows:
            table = np.empty((len(scanned) + len(self.rows), 5), np.int32)
            table[: len(scanned)] = scanned
            table[len(scanned) :, :4] = self.rows
            table[len(scanned) :, 4] = self.lines
            table = table[table[:, 4].argsort(kind="stable")]
        self.row_tables.append(table)
        if self.entries:
            self.entry_tables.append(np.array(self.entries, np.int32))
        self.size += len(table) + len(self.entries)
        self.rows, self.lines, self.entries = [], [], []

    def table(self) -> Array:
        """Return all rows that were flushed."""
        return self.row_tables[0] if len(self.row_tables) == 1 else np.concatenate(self.row_tables)

    def repeat(self, body: "Block", count: int) -> None:
        """Append `count` copies of a loop's body. Both blocks must be flushed."""
        if not body.size:  # an empty body may have a count that no array could
            return
        self.row_tables.append(np.tile(body.table(), (count, 1)))
        if body.entry_tables:
            entries = np.concatenate(body.entry_tables)
            is_pauli = entries[:, 1] == PAULI
            copies = np.tile(entries, (count, 1, 1))
            copies[:, :, 2] += np.where(is_pauli, self.paulis, self.records)
            copies[:, :, 2] += np.arange(count)[:, None] * np.where(is_pauli, body.paulis, body.records)
            self.entry_tables.append(copies.reshape(-1, 4))
        record, line = body.earliest
        self.earliest = min(self.earliest, (self.records + record, line))
        self.size += count * body.size
        self.records += count * body.records
        self.paulis += count * body.paulis

    def annotations(self) -> Annotations:
        """Return the detectors and observables of a whole circuit."""
        if not self.entry_tables:
            return _NO_ANNOTATIONS
        observable, what, number, line = np.concatenate(self.entry_tables).T
        is_declaration = what == DECLARATION
        detectors_so_far = np.cumsum(is_declaration & (observable == DETECTOR))
        num_detectors = int(detectors_so_far[-1])
        owner = np.where(observable == DETECTOR, detectors_so_far - 1, num_detectors + observable)
        lines = np.zeros(owner.max() + 1, np.int64)
        np.maximum.at(lines, owner, line)

        columns = np.where(what == PAULI, self.records + number, number)[~is_declaration]
        owner = owner[~is_declaration]
        order = owner.argsort(kind="stable")
        starts = owner[order].searchsorted(np.arange(len(lines) + 1))
        return Annotations(num_detectors, Parities(starts, columns[order].astype(np.int64)), lines)
