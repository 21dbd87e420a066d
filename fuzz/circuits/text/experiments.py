"""Small circuits that each try one thing, and whose outcomes say plainly whether it worked."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import stim

from fuzz.circuits import text
from fuzz.circuits.streams import probes
from fuzz.circuits.text import Circuit, Instruction, Loop, gate, line, rec
from fuzz.circuits.text.language import NAMES, Language
from graphsim import ops
from graphsim.reader.circuit import read_circuit

# Each channel, with the share of its chance that each argument gets. Unequal shares show a case in the wrong place.
CHANNELS: dict[str, Sequence[float]] = {
    **dict.fromkeys(("X_ERROR", "Y_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2", "HERALDED_ERASE"), (1.0,)),
    "PAULI_CHANNEL_1": (0.1875, 0.3125, 0.5),
    "PAULI_CHANNEL_2": tuple(k / 256 for k in (*range(10, 24), 25)),
    "HERALDED_PAULI_CHANNEL_1": (0.125, 0.1875, 0.3125, 0.375),
}
MEASUREMENTS = [name for name in NAMES if gate(name).records and not gate(name).is_channel]
RESETS = [name for name in NAMES if gate(name).name in ("R", "RX", "RY")]
# Each gate that a record can control, with the side that the record is on.
FEEDBACK = [
    (name, side)
    for name in NAMES
    for side in {"CX": (0,), "CY": (0,), "CZ": (0, 1), "XCZ": (1,), "YCZ": (1,)}.get(gate(name).name, ())
]
_TO_BASIS = {"X": ["H"], "Y": ["H", "S"], "Z": []}
_ERROR_AGAINST = {"X": "Z_ERROR", "Y": "X_ERROR", "Z": "X_ERROR"}
_DIGITS = 15  # so that a report shows 0.05625, and not 0.056249999999999994
_LIKELY = 0.3  # a few thousand shots then see each of 15 cases


def basis_of(name: str) -> str:
    """Return the letter of a measurement's or a reset's basis."""
    return name[-1] if name[-1] in "XY" else "Z"


def channel(name: str, probability: float, *qubits: int) -> Instruction:
    """Return a channel whose cases have this chance together."""
    return line(name, *qubits, p=[round(probability * share, _DIGITS) for share in CHANNELS[name]])


def probed(circuit: Circuit, language: Language) -> Circuit:
    """Add what undoes the state and reads each qubit, so that without noise the last bits follow from the others."""
    quiet = stim.Circuit(text.as_text(circuit)).without_noise()
    stream = read_circuit(quiet).draw(np.random.default_rng(0)).stream
    return circuit + language.built(probes.best(stream, np.array(text.qubits(circuit), int), language.lowering))


def prepared(bases: str, language: Language) -> Circuit:
    """Return what takes qubits 0, 1, … to the +1 eigenstates of these letters."""
    return language.build(*((name, q) for q, basis in enumerate(bases) for name in _TO_BASIS[basis]))


def on_bell_pairs(middle: Circuit, language: Language) -> list[Circuit]:
    """Return experiments in which each shot names the Pauli that `middle` has applied.

    It acts on halves of Bell pairs. Without room or gates for those, it acts on product states in two bases.
    """
    n = text.width(middle)
    if 2 * n > language.widest or not all(language.lowering.can_make(ops.CODE[name]) for name in ("H", "CX")):
        return [
            probed(prepared("".join(bases), language) + middle, language) for bases in itertools.product("ZX", repeat=n)
        ]
    pairing = [step for q in range(n) for step in (("H", q), ("CX", q, n + q))]
    reading = language.build(*reversed(pairing), *(("M", q) for q in range(2 * n)))
    return [language.build(*pairing) + middle + reading]


def plainest(language: Language) -> Iterator[Circuit]:
    """Yield what all other experiments are built from."""
    for name in language.among(("X", "H", "S", "R")):
        yield line(name, 0), line(language.readout or "M", 0)
    yield line("X_ERROR", 0, p=1), line("CX", 0, 1), line(language.readout or "M", 1)


def of_gates(language: Language) -> Iterator[Circuit]:
    """Yield each gate on the states that determine it, with a certain error before it for the frame to carry."""
    for name in language.gates:
        arity = gate(name).group
        # Between them, the errors are X and Z on each operand.
        for bases, struck in (("Z", 0), ("X", 0)) if arity == 1 else (("ZZ", 1), ("ZX", 0), ("XZ", 0), ("XX", 1)):
            error = line(_ERROR_AGAINST[bases[struck]], struck, p=1)
            yield probed((*prepared(bases, language), error, line(name, *range(arity))), language)
        if arity == 2:
            yield probed((*prepared("XZ", language), line(name, 0, 1, 1, 0)), language)


def _measured(name: str, inverted: bool = False, times: int = 1, p: Sequence[float] = ()) -> Instruction:
    mark = "!" * inverted
    if name in ("MPP", "MPAD"):
        return line(name, *[f"{mark}Z0" if name == "MPP" else int(inverted)] * times, p=p)
    return line(name, *[f"{mark}0", 1][: gate(name).group] * times, p=p)


def _eigenstate(name: str, language: Language) -> Circuit:
    return prepared(basis_of(name) * gate(name).group, language)


def of_measurements(language: Language) -> Iterator[Circuit]:
    """Yield each form of each measurement and reset, on states for which the outcomes are certain or plainly fair."""
    for name in language.among(MEASUREMENTS):
        start, plain = _eigenstate(name, language), _measured(name)
        flipped = (*start, line(_ERROR_AGAINST[basis_of(name)], 0, p=1))
        yield probed((*flipped, plain), language)
        yield probed((*prepared("Z" if basis_of(name) != "Z" else "X", language), plain, plain), language)
        for other in (
            _measured(name, inverted=True),
            _measured(name, times=2),
            _measured(name, p=[1]),
            _measured(name, p=[0]),
        ):
            yield *flipped, other, plain
    for name in language.among(RESETS):
        yield probed((*language.build(("H", 0), ("CX", 0, 1)), line(name, 0), line(name, 0, 0)), language)
        yield probed((line("X_ERROR", 0, p=1), line("Z_ERROR", 0, p=1), line(name, 0)), language)


def of_products(language: Language) -> Iterator[Circuit]:
    """Yield Pauli products with Y factors, signs, and qubits that come twice."""
    bell = language.build(("H", 0), ("CX", 0, 1))
    for product in ("X0*X1", "Y0*Y1", "!Z0*Z1", "X0*!Y1", "!X0*!X1", "X0*Z0*X1*Z1", "Z0*Z0"):
        yield probed((*bell, line("X_ERROR", 0, p=1), line("MPP", product)), language)
    for name, product in itertools.product(
        language.among(("SPP", "SPP_DAG")), ("X0", "!Y0", "Z0", "Y0*X1", "X0*Z1*X0")
    ):
        yield probed((*prepared("ZX", language), line("X_ERROR", 0, p=1), line(name, product)), language)
        yield probed((*prepared("XZ", language), line("Z_ERROR", 0, p=1), line(name, product)), language)


def of_feedback(language: Language) -> Iterator[Circuit]:
    """Yield each gate that a record can control, on a coin, and on a bit that was misread or inverted."""
    readout = language.readout or "M"
    for (name, side), basis in itertools.product(FEEDBACK, "ZX"):
        controlled = line(name, *((rec(1), 1) if side == 0 else (1, rec(1))))
        yield probed((*prepared("X" + basis, language), line(readout, 0), controlled), language)
    for first in (line(readout, "!0"), line(readout, 0, p=1), line("MPAD", 1), line("HERALDED_ERASE", 0, p=1)):
        yield first, line(readout, 1), line("CX", rec(2), 1), line(readout, 1)


def of_loops(language: Language) -> Iterator[Circuit]:
    """Yield loops that record, that nest, and that look back into the last turn."""
    flip, read = line("X_ERROR", 0, p=1), line(language.readout or "M", 0)
    yield Loop(1, (flip,)), Loop(3, (flip, read)), read
    yield (Loop(2, (Loop(3, (flip, read)), read)),)
    yield flip, read, Loop(4, (line("CX", rec(1), 0), flip, read))
    yield line("TICK"), line("QUBIT_COORDS", 0, p=(1, 2)), line("SHIFT_COORDS", p=(0, 1)), flip, read


def of_certain_noise(language: Language) -> Iterator[Circuit]:
    """Yield each case of each channel at a chance of 1, and each channel at 0."""
    middles: list[Circuit] = []
    for name in language.among(CHANNELS):
        qubits, cases = range(gate(name).group), len(CHANNELS[name])
        middles += [(line(name, *qubits, p=probabilities),) for probabilities in (*np.eye(cases).tolist(), [0] * cases)]
    middles += [
        (line("X_ERROR", 0, 0, 0, p=1),),
        (line("I_ERROR", 0, p=0.5), line("II_ERROR", 0, 1, p=0.5)),
        (line("E", "X0", "Y1", p=1), line(text.ELSE_CORRELATED_ERROR, "Z0", p=1)),
        (
            line("E", "X0", p=0),
            line(text.ELSE_CORRELATED_ERROR, "Z0", p=1),
            line(text.ELSE_CORRELATED_ERROR, "Y0", p=1),
        ),
        (line("E", "X0", p=1), line("CORRELATED_ERROR", "Z0", "X0", p=1)),
    ]
    for middle in middles:
        yield from on_bell_pairs(middle, language)


def of_rates(language: Language, probability: float = _LIKELY) -> Iterator[Circuit]:
    """Yield each channel, a chain, and each misreading, at one chance."""
    for name in language.among(CHANNELS):
        yield from on_bell_pairs((channel(name, probability, *range(gate(name).group)),), language)
    chain = (
        line("E", "X0", p=probability),
        line(text.ELSE_CORRELATED_ERROR, "Z0", p=probability),
        line(text.ELSE_CORRELATED_ERROR, "Y0", p=probability),
    )
    yield from on_bell_pairs(chain, language)
    for name in language.among(MEASUREMENTS):
        yield *_eigenstate(name, language), _measured(name, p=[probability])


def of_noise(name: str, probabilities: Sequence[float], language: Language) -> list[Circuit]:
    """Return what measures one channel, or one misreading, at these chances. A chain has no one form to measure."""
    if name in CHANNELS:
        return on_bell_pairs((line(name, *range(gate(name).group), p=probabilities),), language)
    return [(*_eigenstate(name, language), _measured(name, p=probabilities))] if name in MEASUREMENTS else []


def of_several_targets(language: Language) -> Iterator[Circuit]:
    """Yield each channel on several targets, and on one twice, where each must have a draw of its own. And a coin."""
    readout = language.readout or "M"
    for name in language.among(CHANNELS):
        size = gate(name).group
        for qubits in (list(range(2 * size)), list(range(size)) * 2):
            start = prepared("X" * len(set(qubits)), language) if name == "Z_ERROR" else ()
            yield probed((*start, channel(name, _LIKELY, *qubits)), language)
    yield (line(readout, 0, 1, p=_LIKELY),)
    yield *prepared("X", language), line(readout, 0)


def of_detectors(language: Language) -> Iterator[Circuit]:
    """Yield detectors and observables of each form. In one call, these would share their observables."""
    read, observe = language.readout or "M", "OBSERVABLE_INCLUDE"
    start = *language.build(("X", 1)), line("X_ERROR", 0, p=1), line(read, 0), line(read, 1), line(read, 0)
    yield (
        *start,
        line("DETECTOR", rec(1), rec(1)),
        line("DETECTOR", rec(1), rec(2), rec(3), rec(1), p=(1, 0.5)),
        line(observe, rec(1), p=1),
        line(observe, rec(2), p=0),
        line(observe, rec(2), rec(2), p=1),
        line(observe, rec(1), p=2),
        line(observe, rec(3), p=2),
    )
    turn = line("X_ERROR", 0, p=1), line(read, 0), line("DETECTOR", rec(1), rec(2)), line(observe, rec(1), p=2)
    yield line(read, 0), line("DETECTOR"), Loop(3, turn)
