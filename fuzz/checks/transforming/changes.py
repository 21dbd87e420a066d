"""Tells how much a transformer has done to a circuit.

A transformer that returns its input passes every case, and yet none of its rules has been tested. The same holds if
it only converts the circuit to another package's gates and back. The verdict says so, from what is found here.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fuzz.circuits.text.source import Source
from graphsim.ops import Array
from oracle.distribution.listing import GATE1, GATE2, HAS_PRODUCT, INCLUDED_PAULI, NO_QUBIT, NOISE, Listing
from oracle.distribution.paulis import GATE_NUMBER

# What a text can have that its listing does not show.
_ONLY_IN_THE_TEXT = ("REPEAT", "TICK", "COORDS", "I_ERROR")


class Changes(NamedTuple):
    """How an output differs from its input."""

    differs: bool  # in more than how it is printed
    is_rewritten: bool  # it is shorter or wired differently, which converting it and back would not explain
    loses_detectors: bool  # or observables


def between(before: Source, after: Source) -> Changes:
    """Compare an input with its output."""
    if before is after or _as_printed(before) == _as_printed(after):
        return Changes(differs=False, is_rewritten=False, loses_detectors=False)
    old, new = before.listing, after.listing
    old_rows, new_rows = _effective_rows(old), _effective_rows(new)
    is_rewritten = len(new_rows) < len(old_rows) or _is_rewired(_meetings(old, old_rows), _meetings(new, new_rows))
    loses_detectors = old.annotations.number > 0 and (
        new.num_detectors < old.num_detectors or not _observables(old) <= _observables(new)
    )
    return Changes(True, is_rewritten, loses_detectors)


def _as_printed(source: Source) -> list[Any]:
    """Return a circuit without what mere printing changes: aliases, line breaks, and digits past the sixth."""
    exact, numbers = source.content
    return [exact, [f"{number:.6g}" for number in numbers], [word in source.statements for word in _ONLY_IN_THE_TEXT]]


def _effective_rows(listing: Listing) -> Array:
    """Return the rows without those that converters often drop."""
    kinds, gates = listing.rows[:, 0], listing.rows[:, 1]
    is_identity = (kinds <= GATE2) & (gates == np.where(kinds == GATE1, GATE_NUMBER["I"], GATE_NUMBER["II"]))
    return listing.rows[~is_identity & (kinds != INCLUDED_PAULI)]


def _meetings(listing: Listing, rows: Array) -> Iterator[tuple[int, frozenset[int]]]:
    """Yield each qubit with each set of qubits that it meets in turn. Spelling a gate another way keeps these."""
    names, terms = listing.qubits.tolist(), listing.terms.tolist()
    latest: dict[int, frozenset[int]] = {}
    for row in rows[rows[:, 0] != GATE1]:
        kind, a, b, c = row.tolist()
        if kind in (GATE2, NOISE) and c != NO_QUBIT:
            qubits = frozenset((names[b], names[c]))
        elif HAS_PRODUCT[kind] and b > 1:
            qubits = frozenset(names[term >> 2] for term in terms[a : a + b])
        else:
            continue
        for qubit in qubits:
            if latest.get(qubit) != qubits:  # a run on the same qubits counts once, as a SWAP may become 3 CX
                latest[qubit] = qubits
                yield qubit, qubits


def _is_rewired(before: Iterator[tuple[int, frozenset[int]]], after: Iterator[tuple[int, frozenset[int]]]) -> bool:
    """Tell whether some qubit has other meetings. An output can be very long, so this stops at the first."""
    expected: defaultdict[int, list[frozenset[int]]] = defaultdict(list)
    for qubit, qubits in reversed(list(before)):
        expected[qubit].append(qubits)
    if any(not expected[qubit] or expected[qubit].pop() != qubits for qubit, qubits in after):
        return True
    return any(expected.values())


def _observables(listing: Listing) -> set[int]:
    """Return the indices of the observables that a circuit names."""
    return set(listing.annotation_lines[listing.num_detectors :].nonzero()[0].tolist())
