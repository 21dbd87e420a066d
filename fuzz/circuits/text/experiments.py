"""Experiments: small circuits that each try one thing, and whose outcomes say plainly whether it worked.

A sampler shows only measurement records, so an experiment has to turn what it tries into bits. There are two ways.
`probed` adds gates that undo the noiseless state, and then measures. `on_bell_pairs` applies noise to halves of Bell
pairs, so that each shot names the Pauli error that happened.

Many experiments have an error with probability 1. Frame simulators carry errors through a circuit by other code than
they use for the state, and a certain error tries that code in every shot.

The gates that prepare and read a state are in the subject's language. The instruction that is tried may not be, so the
caller still has to `fit` each experiment.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import stim

from fuzz.circuits import text
from fuzz.circuits.streams import probes
from fuzz.circuits.streams.lowering import PREPARING_GATES
from fuzz.circuits.text import (
    CORRELATED_ERROR,
    DETECTOR,
    ELSE_CORRELATED_ERROR,
    OBSERVABLE_INCLUDE,
    Circuit,
    Instruction,
    Loop,
    gate,
    line,
    rec,
)
from fuzz.circuits.text.language import NAMES, RECORD_FIRST, RECORD_SECOND, Language
from graphsim import ops
from graphsim.reader.circuit import read_circuit


class Feedback(NamedTuple):
    """A two-qubit gate, and the side of it on which a record can stand as the control."""

    name: str
    side: str  # RECORD_FIRST or RECORD_SECOND

    def on(self, record: str, qubit: int) -> Instruction:
        """Return the gate with this record as its control, and this qubit as its target."""
        if self.side == RECORD_FIRST:
            return line(self.name, record, qubit)
        return line(self.name, qubit, record)


# Each channel, with the share of its probability that each argument gets. An argument is the probability of one *case*,
# such as the Y of PAULI_CHANNEL_1. The shares are unequal, so that a sampler which confuses two cases is caught.
CHANNELS: dict[str, Sequence[float]] = {
    **dict.fromkeys(("X_ERROR", "Y_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2", "HERALDED_ERASE"), (1.0,)),
    "PAULI_CHANNEL_1": (0.1875, 0.3125, 0.5),
    "PAULI_CHANNEL_2": tuple(numerator / 256 for numerator in (*range(10, 24), 25)),  # 15 shares that sum to 1
    "HERALDED_PAULI_CHANNEL_1": (0.125, 0.1875, 0.3125, 0.375),
}
# These three lists have every alias.
MEASUREMENTS = [name for name in NAMES if gate(name).records and not gate(name).is_channel]
RESETS = [name for name in NAMES if gate(name).name in ("R", "RX", "RY")]
_RECORD_SIDES = {
    "CX": [RECORD_FIRST],
    "CY": [RECORD_FIRST],
    "CZ": [RECORD_FIRST, RECORD_SECOND],
    "XCZ": [RECORD_SECOND],
    "YCZ": [RECORD_SECOND],
}
FEEDBACK = [Feedback(name, side) for name in NAMES for side in _RECORD_SIDES.get(gate(name).name, [])]

# Probabilities are rounded, so that a report shows 0.05625 and not 0.056249999999999994.
PROBABILITY_DIGITS = 15
# At this probability, a few thousand shots see each of a channel's 15 cases.
_LIKELY = 0.3
# The error that flips a measurement in each basis.
_FLIPPING_ERROR = {"X": "Z_ERROR", "Y": "X_ERROR", "Z": "X_ERROR"}
# By a gate's arity: the basis of each operand's input state, and the operand that an error flips.
# Between them, the errors are X and Z on each operand.
_GATE_INPUTS = {
    1: [("Z", 0), ("X", 0)],
    2: [("ZZ", 1), ("ZX", 0), ("XZ", 0), ("XX", 1)],
}
_CERTAIN_X = line("X_ERROR", 0, p=1)
_CERTAIN_Z = line("Z_ERROR", 0, p=1)


def basis_of(name: str) -> str:
    """Return the letter of a measurement's or a reset's basis."""
    return name[-1] if name[-1] in "XY" else "Z"


def channel(name: str, probability: float, *qubits: int) -> Instruction:
    """Return a channel whose cases have this probability together, in the shares that `CHANNELS` gives."""
    return line(name, *qubits, p=[round(probability * share, PROBABILITY_DIGITS) for share in CHANNELS[name]])


def measure(language: Language, *targets: int | str, p: float | Sequence[float] = ()) -> Instruction:
    """Return a measurement in the Z basis, by the subject's own instruction. If it has none, the name is M."""
    return line(language.readout or "M", *targets, p=p)


def probed(circuit: Circuit, language: Language) -> Circuit:
    """Add a probe of a circuit's last state. Without noise, the probe's bits then follow from the earlier records."""
    noiseless = stim.Circuit(text.as_text(circuit)).without_noise()
    stream = read_circuit(noiseless).draw(np.random.default_rng(0)).stream
    probe = probes.best(stream, np.array(text.qubits(circuit), int), language.lowering)
    return circuit + language.built(probe)


def prepared(bases: str, language: Language) -> Circuit:
    """Return the gates that take qubits 0, 1, … to the +1 eigenstates of these letters, such as "XZ"."""
    gates = [(name, qubit) for qubit, basis in enumerate(bases) for name in PREPARING_GATES[basis]]
    return language.build(*gates)


def _bell_pair(language: Language) -> Circuit:
    return language.build(("H", 0), ("CX", 0, 1))


def on_bell_pairs(middle: Circuit, language: Language) -> list[Circuit]:
    """Return experiments that show which Pauli error the noise in `middle` has applied.

    Each of its qubits is half of a Bell pair, which is then measured in the Bell basis, so one experiment is enough.
    If the subject lacks the qubits or the gates for that, there is an experiment for each product of Z and X states.
    """
    width = text.width(middle)
    can_entangle = all(language.lowering.can_make(ops.CODE[name]) for name in ("H", "CX"))
    if 2 * width > language.widest or not can_entangle:
        inputs = map("".join, itertools.product("ZX", repeat=width))
        return [probed(prepared(bases, language) + middle, language) for bases in inputs]
    pairing: list[ops.Operation] = []
    for qubit in range(width):
        pairing += [("H", qubit), ("CX", qubit, width + qubit)]
    reading = language.build(*reversed(pairing), *(("M", qubit) for qubit in range(2 * width)))
    return [language.build(*pairing) + middle + reading]


def of_building_blocks(language: Language) -> Iterator[Circuit]:
    """Yield an experiment on each of the instructions that all other experiments are built from."""
    for name in language.among(("X", "H", "S", "R")):
        yield line(name, 0), measure(language, 0)
    yield _CERTAIN_X, line("CX", 0, 1), measure(language, 1)


def of_gates(language: Language) -> Iterator[Circuit]:
    """Yield each gate on the states that determine it, with a certain error before it for the frame to carry."""
    for name in language.gates:
        arity = gate(name).group
        for bases, flipped in _GATE_INPUTS[arity]:
            error = line(_FLIPPING_ERROR[bases[flipped]], flipped, p=1)
            yield probed((*prepared(bases, language), error, line(name, *range(arity))), language)
        if arity == 2:  # two operations in one line, on the same qubits
            yield probed((*prepared("XZ", language), line(name, 0, 1, 1, 0)), language)


def _measurement(name: str, inverted: bool = False, times: int = 1, p: Sequence[float] = ()) -> Instruction:
    """Return a line that makes one measurement `times` times, on qubit 0 or on qubits 0 and 1."""
    mark = "!" if inverted else ""
    if name == "MPAD":
        targets = ["1" if inverted else "0"]
    elif name == "MPP":
        targets = [f"{mark}Z0"]
    else:
        targets = [f"{mark}0", "1"][: gate(name).group]
    return line(name, *targets * times, p=p)


def _eigenstate(name: str, language: Language) -> Circuit:
    """Return the gates after which `_measurement(name)` gives 0."""
    return prepared(basis_of(name) * gate(name).group, language)


def of_measurements(language: Language) -> Iterator[Circuit]:
    """Yield each form of each measurement and reset, on states for which the outcomes are certain or plainly fair."""
    for name in language.among(MEASUREMENTS):
        basis = basis_of(name)
        plain = _measurement(name)
        flipped = (*_eigenstate(name, language), line(_FLIPPING_ERROR[basis], 0, p=1))
        yield probed((*flipped, plain), language)
        # A random outcome, and then a second measurement of the collapsed state.
        other_basis = "X" if basis == "Z" else "Z"
        yield probed((*prepared(other_basis, language), plain, plain), language)
        # Each of these changes the record, and the plain measurement after it shows what it did to the state.
        for variation in (
            _measurement(name, inverted=True),
            _measurement(name, times=2),
            _measurement(name, p=[1]),
            _measurement(name, p=[0]),
        ):
            yield *flipped, variation, plain
    for name in language.among(RESETS):
        yield probed((*_bell_pair(language), line(name, 0), line(name, 0, 0)), language)
        yield probed((_CERTAIN_X, _CERTAIN_Z, line(name, 0)), language)


def of_products(language: Language) -> Iterator[Circuit]:
    """Yield measurements of, and rotations about, Pauli products with Y factors, signs, and qubits that come twice."""
    bell_pair = _bell_pair(language)
    for product in ("X0*X1", "Y0*Y1", "!Z0*Z1", "X0*!Y1", "!X0*!X1", "X0*Z0*X1*Z1", "Z0*Z0"):
        yield probed((*bell_pair, _CERTAIN_X, line("MPP", product)), language)
    for name in language.among(("SPP", "SPP_DAG")):
        for product in ("X0", "!Y0", "Z0", "Y0*X1", "X0*Z1*X0"):
            yield probed((*prepared("ZX", language), _CERTAIN_X, line(name, product)), language)
            yield probed((*prepared("XZ", language), _CERTAIN_Z, line(name, product)), language)


def of_feedback(language: Language) -> Iterator[Circuit]:
    """Yield each gate that a record can control, with a random outcome as the control. Then try unusual records."""
    for feedback, basis in itertools.product(FEEDBACK, "ZX"):
        yield probed((*prepared("X" + basis, language), measure(language, 0), feedback.on(rec(1), 1)), language)
    # Each of these records a 1 without measuring a qubit in |1⟩. Feedback must go by the record.
    for control in (
        measure(language, "!0"),
        measure(language, 0, p=1),
        line("MPAD", 1),
        line("HERALDED_ERASE", 0, p=1),
    ):
        yield control, measure(language, 1), line("CX", rec(2), 1), measure(language, 1)


def of_loops(language: Language) -> Iterator[Circuit]:
    """Yield loops that record, that nest, and that look back into the iteration before. Then try annotations."""
    flip = _CERTAIN_X
    read = measure(language, 0)
    yield Loop(1, (flip,)), Loop(3, (flip, read)), read
    yield (Loop(2, (Loop(3, (flip, read)), read)),)
    yield flip, read, Loop(4, (line("CX", rec(1), 0), flip, read))
    yield line("TICK"), line("QUBIT_COORDS", 0, p=(1, 2)), line("SHIFT_COORDS", p=(0, 1)), flip, read


def _chain(x: float, z: float, y: float) -> Circuit:
    """Return a chain of the errors X, Z and Y on qubit 0, in that order, with these probabilities."""
    return (
        line(CORRELATED_ERROR, "X0", p=x),
        line(ELSE_CORRELATED_ERROR, "Z0", p=z),
        line(ELSE_CORRELATED_ERROR, "Y0", p=y),
    )


def of_certain_noise(language: Language) -> Iterator[Circuit]:
    """Yield noise whose effect is certain: each case of each channel at probability 1, and each channel at 0."""
    middles: list[Circuit] = []
    for name in language.among(CHANNELS):
        num_cases = len(CHANNELS[name])
        each_case_alone: list[list[float]] = np.eye(num_cases).tolist()
        no_case = [0.0] * num_cases
        for probabilities in (*each_case_alone, no_case):
            middles.append((line(name, *range(gate(name).group), p=probabilities),))
    middles += [
        # An error applies once for each time that its target is named.
        (line("X_ERROR", 0, 0, 0, p=1),),
        # These two do nothing at any probability.
        (line("I_ERROR", 0, p=0.5), line("II_ERROR", 0, 1, p=0.5)),
        # The first error that happens ends its chain.
        (line(CORRELATED_ERROR, "X0", "Y1", p=1), line(ELSE_CORRELATED_ERROR, "Z0", p=1)),
        _chain(x=0, z=1, y=1),
        # Two chains are independent. The second starts with the other name of E.
        (line(CORRELATED_ERROR, "X0", p=1), line("CORRELATED_ERROR", "Z0", "X0", p=1)),
    ]
    for middle in middles:
        yield from on_bell_pairs(middle, language)


def of_rates(language: Language, probability: float = _LIKELY) -> Iterator[Circuit]:
    """Yield experiments that measure the rates of each channel, a chain, and each measurement's error."""
    for name in language.among(CHANNELS):
        yield from on_bell_pairs((channel(name, probability, *range(gate(name).group)),), language)
    yield from on_bell_pairs(_chain(x=probability, z=probability, y=probability), language)
    for name in language.among(MEASUREMENTS):
        yield *_eigenstate(name, language), _measurement(name, p=[probability])


def of_noise(name: str, probabilities: Sequence[float], language: Language) -> list[Circuit]:
    """Return the experiments that measure the rates of one channel, or one measurement's error, with these arguments.

    There are none for any other instruction. A correlated error, for one, depends on its targets and on its chain.
    """
    if name in CHANNELS:
        return on_bell_pairs((line(name, *range(gate(name).group), p=probabilities),), language)
    if name in MEASUREMENTS:
        return [(*_eigenstate(name, language), _measurement(name, p=probabilities))]
    return []


def of_several_targets(language: Language) -> Iterator[Circuit]:
    """Yield noise with two operations in one line, which must be independent. Then yield a plain random outcome."""
    for name in language.among(CHANNELS):
        arity = gate(name).group
        on_distinct_qubits = list(range(2 * arity))
        on_the_same_twice = list(range(arity)) * 2
        for qubits in (on_distinct_qubits, on_the_same_twice):
            # A Z error would not show on |0⟩.
            start = prepared("X" * len(set(qubits)), language) if name == "Z_ERROR" else ()
            yield probed((*start, channel(name, _LIKELY, *qubits)), language)
    yield (measure(language, 0, 1, p=_LIKELY),)
    yield *prepared("X", language), measure(language, 0)


def of_detectors(language: Language) -> Iterator[Circuit]:
    """Yield detectors and observables of each form. Do not pack these together: they would share their observables."""
    # All three records are 1: qubit 1 by a gate, which a detector must allow for, and qubit 0 by an error.
    yield (
        *language.build(("X", 1)),
        _CERTAIN_X,
        measure(language, 0),
        measure(language, 1),
        measure(language, 0),
        line(DETECTOR, rec(1), rec(1)),
        line(DETECTOR, rec(1), rec(2), rec(3), rec(1), p=(1, 0.5)),
        line(OBSERVABLE_INCLUDE, rec(1), p=1),
        line(OBSERVABLE_INCLUDE, rec(2), p=0),
        line(OBSERVABLE_INCLUDE, rec(2), rec(2), p=1),
        line(OBSERVABLE_INCLUDE, rec(1), p=2),
        line(OBSERVABLE_INCLUDE, rec(3), p=2),
    )
    body = (_CERTAIN_X, measure(language, 0), line(DETECTOR, rec(1), rec(2)), line(OBSERVABLE_INCLUDE, rec(1), p=2))
    yield measure(language, 0), line(DETECTOR), Loop(3, body)
