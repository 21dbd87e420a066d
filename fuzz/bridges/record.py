"""Turns what a `Writer` has gathered into stim text, with qubits and measurements where stim expects them.

A package measures into named bits, in any order, and may overwrite them. Stim has only a record, which lists every
measurement in the order in which it ran. So a measurement is written in one of three ways:

- If it is the next in the record, it is written as it is.
- If it comes early, and nothing acts on its qubit afterwards, it is put off until its turn.
- Otherwise its outcome is copied to a scratch qubit. That is measured when its turn comes, or never if the bit is
  overwritten. Until then the scratch qubit controls any feedback, which is the principle of deferred measurement.
"""

from __future__ import annotations

from typing import Any, Hashable, Iterator, Mapping, NamedTuple, Sequence

SCRATCH_COMMENT = "# graphsim: scratch qubits from "  # and the first. It is the last line of a text that has any
_COPYING = {"X": "XCX", "Y": "YCX", "Z": "CX"}  # each flips its second qubit if the first has this Pauli at -1


class Converted(NamedTuple):
    """A circuit as stim text. Line k + 1 came from `places[k]` of the source, or from nowhere if that is None."""

    text: str
    places: Sequence[int | None] | None  # None if the source is the text itself
    unit: str  # of the places: "line" or "instruction". Both count from 1


class Parity(NamedTuple):
    """The value of a classical bit: the XOR of some outcomes, which are numbered as they ran, and of a constant."""

    outcomes: frozenset[int] = frozenset()
    constant: bool = False

    def plus(self, other: Parity) -> Parity:
        """Return the XOR of two values."""
        return Parity(self.outcomes ^ other.outcomes, self.constant != other.constant)


class Measurement(NamedTuple):
    """The measurement of a Pauli product, with a letter for each wire of its event."""

    outcome: int
    letters: str


class Feedback(NamedTuple):
    """A Pauli that acts if a parity is 1."""

    pauli: str
    condition: Parity


class Lines:
    """Writes one text. An *event* is (what, wires, place): a gate's or reset's name, a Measurement or a Feedback."""

    def __init__(self, inputs: Mapping[Any, int], record: Sequence[Parity], first_scratch: int) -> None:
        self._qubit_of = _Numbering(inputs, first_scratch)
        self._inputs = inputs
        self._first_scratch = first_scratch
        self._record = record
        self._recorded_alone = {min(bit.outcomes) for bit in record if len(bit.outcomes) == 1}
        self._recorded = 0  # how many bits of the record have been written
        self._lines: list[str] = []
        self._places: list[int | None] = []
        # Each outcome so far is in one of these two.
        self._in_record: dict[int, tuple[int, bool]] = {}  # its index there, and whether it was inverted
        self._in_qubit: dict[int, int] = {}
        self._place_of: dict[int, int | None] = {}

    def converted(self, events: Sequence[Any], outputs: Mapping[Any, int], unit: str) -> Converted:
        """Return the text. `outputs` gives the wire on which each qubit ends, as `inputs` does for the start."""
        last_event_on = {wire: event for event in events for wire in event[1]}
        for wire, qubit in self._inputs.items():
            if wire not in last_event_on:
                self._add(f"I {qubit}", None)
        self._write_events(events, last_event_on)
        self._write_due_bits()
        self._bring_home(outputs)
        if self._qubit_of.next_scratch > self._first_scratch:
            self._add(f"{SCRATCH_COMMENT}{self._first_scratch}", None)
        return Converted("\n".join(self._lines), self._places, unit)

    def _add(self, line: str, place: int | None) -> None:
        self._lines.append(line)
        self._places.append(place)

    def _write_events(self, events: Sequence[Any], last_event_on: dict[Hashable, Any]) -> None:
        qubit_of = self._qubit_of
        for event in events:
            what, wires, place = event
            if isinstance(what, Measurement):
                self._measure(what, [qubit_of[wire] for wire in wires], place, last_event_on[wires[0]] is event)
            elif isinstance(what, Feedback):
                self._control(what.pauli, qubit_of[wires[0]], what.condition, place)
            elif len(wires) == 1:
                self._add(f"{what} {qubit_of[wires[0]]}", place)
            else:
                self._add(f"{what} {qubit_of[wires[0]]} {qubit_of[wires[1]]}", place)

    def _measure(self, measurement: Measurement, qubits: list[int], place: int | None, is_last: bool) -> None:
        outcome, letters = measurement
        self._place_of[outcome] = place
        self._write_due_bits()
        if self._recorded < len(self._record) and self._record[self._recorded].outcomes == {outcome}:
            is_inverted = self._record[self._recorded].constant
            self._in_record[outcome] = self._recorded, is_inverted
            self._add_to_record(letters, qubits, is_inverted, place)
        elif is_last and letters == "Z" and outcome in self._recorded_alone:
            self._in_qubit[outcome] = qubits[0]
        else:
            scratch = self._in_qubit[outcome] = self._qubit_of.scratch()
            for letter, qubit in zip(letters, qubits):
                self._add(f"{_COPYING[letter]} {qubit} {scratch}", place)

    def _add_to_record(self, letters: str, qubits: list[int], is_inverted: bool, place: int | None) -> None:
        mark = "!" if is_inverted else ""
        if len(letters) == 1:
            self._add(f"M{letters.strip('Z')} {mark}{qubits[0]}", place)
        else:
            self._add(f"MPP {mark}" + "*".join(f"{letter}{qubit}" for letter, qubit in zip(letters, qubits)), place)
        self._recorded += 1

    def _write_due_bits(self) -> None:
        """Write the next bits of the record, for as long as their outcomes have all been measured."""
        while self._recorded < len(self._record):
            bit = self._record[self._recorded]
            if not all(outcome in self._in_qubit or outcome in self._in_record for outcome in bit.outcomes):
                return
            if not bit.outcomes:
                self._add(f"MPAD {int(bit.constant)}", None)
                self._recorded += 1
                continue
            latest = max(bit.outcomes)
            place = self._place_of[latest]
            if len(bit.outcomes) == 1 and latest in self._in_qubit:
                self._add_to_record("Z", [self._in_qubit[latest]], bit.constant, place)
            else:
                scratch = self._qubit_of.scratch()
                self._control("X", scratch, bit, place)
                self._add_to_record("Z", [scratch], False, place)

    def _control(self, pauli: str, qubit: int, condition: Parity, place: int | None) -> None:
        """Apply a Pauli once for each term of a parity that is 1."""
        constant = condition.constant
        for outcome in sorted(condition.outcomes):
            if outcome in self._in_record:
                index, is_inverted = self._in_record[outcome]
                constant ^= is_inverted
                self._add(f"C{pauli} rec[{index - self._recorded}] {qubit}", place)
            else:
                self._add(f"C{pauli} {self._in_qubit[outcome]} {qubit}", place)
        if constant:
            self._add(f"{pauli} {qubit}", place)

    def _bring_home(self, outputs: Mapping[Any, int]) -> None:
        """Add the SWAPs that take each qubit from the wire on which it ends to its own index."""
        for home, position in swaps_for({self._qubit_of[wire]: home for wire, home in outputs.items()}):
            self._add(f"SWAP {home} {position}", None)


def swaps_for(moves: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """Yield the exchanges that take what is at each position to the home that is given for it."""
    home_of = dict(moves)
    position_of = {home: position for position, home in moves.items()}
    for home in moves.values():
        position = position_of[home]
        if position == home:
            continue
        yield home, position
        del home_of[position]
        if home in home_of:
            displaced = home_of[position] = home_of.pop(home)
            position_of[displaced] = position


class _Numbering(dict):  # type: ignore[type-arg]
    """Stim's index for each wire. A wire that holds no input becomes a scratch qubit when it is first used."""

    def __init__(self, inputs: Mapping[Any, int], first_scratch: int) -> None:
        super().__init__(inputs)
        self.next_scratch = first_scratch

    def scratch(self) -> int:
        self.next_scratch += 1
        return self.next_scratch - 1

    def __missing__(self, wire: Hashable) -> int:
        self[wire] = self.scratch()
        return self[wire]
