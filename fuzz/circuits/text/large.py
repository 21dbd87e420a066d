"""Circuits that are long, wide or structured, for bugs that show only once a count passes a word or a buffer."""

import math

import stim

from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng, between, pick
from fuzz.circuits.text import DETECTOR, Circuit, Instruction, Loop, editing, gate, line, rec
from fuzz.circuits.text.experiments import CHANNELS, channel, measure, prepared
from fuzz.circuits.text.language import Language
from graphsim.ops import Operation

# Numbers of records, just past each size at which a record or a buffer of random bits is likely to be cut.
RECORD_COUNTS = (65, 129, 257, 300, 513, 1025, 1100, 2049, 4200)
# A circuit with more records than this is always written as a loop.
_MOST_RECORDS_WRITTEN_OUT = 2100
_LONG_RECORD_WIDTHS = (1, 2, 8, 32)
_LONG_RECORD_PROBABILITIES = (0.5, 0.1, 0.001)
# Feedback reads the first and the last of a long record's bits, and this many random ones.
_RANDOM_LOOK_BACKS = 3

_WIDE_PROBABILITIES = (1, 0.5, 0.05)

# The arguments of `stim.Circuit.generated`.
_CODES = (
    "repetition_code:memory",
    "color_code:memory_xyz",
    "surface_code:rotated_memory_x",
    "surface_code:rotated_memory_z",
    "surface_code:unrotated_memory_x",
    "surface_code:unrotated_memory_z",
)
_CODE_DISTANCES = (3, 3, 5)
_REPETITION_CODE_DISTANCES = (3, 9, 21)  # this code needs far fewer qubits for a distance
_CODE_ROUNDS = (2, 3, 4, 13, 30)
_CODE_NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
_CODE_PROBABILITIES = (0.001, 0.01, 0.005)
_CODE_NOISE_FACTORS = (1, 0.5, 0)  # each sort of noise has the circuit's probability times one of these

# `for_each_shot` has this many copies of each random experiment: enough for one shot to say something.
_COPIES_PER_SHOT = 12


def long_record(language: Language, sort: int, records: int, rng: Rng) -> Circuit:
    """Return a circuit that records at least `records` bits, and then reads some of them back by feedback.

    `sort` chooses, cyclically, what is recorded: random outcomes, certain errors, heralds, or random errors.
    """
    qubits = range(min(language.widest, pick(_LONG_RECORD_WIDTHS, rng)))
    sources = [
        editing.fused(language.build(*(("H", qubit) for qubit in qubits))),
        (line("X_ERROR", *qubits, p=1),),
        (line("HERALDED_ERASE", *qubits, p=0.5),),
        (line("X_ERROR", *qubits, p=pick(_LONG_RECORD_PROBABILITIES, rng)),),
    ]
    body = language.fit((*sources[sort % len(sources)], measure(language, *qubits)))
    times = math.ceil(records / max(1, text.num_records(body)))
    recorded = times * text.num_records(body)
    is_written_out = recorded <= _MOST_RECORDS_WRITTEN_OUT and rng.random() < 0.5
    start = body * times if is_written_out else (Loop(times, body),)

    ending: list[text.Item] = []
    for record in (0, recorded - 1, *rng.integers(recorded, size=_RANDOM_LOOK_BACKS).tolist()):
        ending += [line("CX", rec(recorded - record), 0), measure(language, 0)]
        recorded += 1  # by that measurement
    return *start, *ending


def wide_layers(language: Language, width: int, rng: Rng) -> Circuit:
    """Return gates across a whole register, then noise, then the same gates undone and every qubit measured."""
    order = rng.permutation(width).tolist()
    half = width // 2
    gates: list[Operation] = [("H", qubit) for qubit in order[: between((0, half), rng)]]
    gates += [("CX", order[place], order[place + half]) for place in range(half)]
    noise = _noise_on_all_or_one(language, order, rng)
    reading = language.build(*reversed(gates), *(("M", qubit) for qubit in range(width)))
    return *editing.fused(language.build(*gates)), noise, *editing.fused(reading)


def _pick_channel(language: Language, rng: Rng) -> str:
    return pick(language.among(CHANNELS) or ["X_ERROR"], rng)


def _noise_on_all_or_one(language: Language, qubits: list[int], rng: Rng) -> Instruction:
    """Return a channel on all of these qubits, or on the first one or two. If it does not fit, return a TICK."""
    name = _pick_channel(language, rng)
    arity = gate(name).group
    in_whole_operations = len(qubits) - len(qubits) % arity
    targets = sorted(qubits[:in_whole_operations]) if rng.random() < 0.5 else qubits[:arity]
    if len(targets) < arity:
        return line("TICK")
    return channel(name, pick(_WIDE_PROBABILITIES, rng), *targets)


def generated_code(widest: int, rng: Rng) -> Circuit | None:
    """Draw a memory experiment from stim's generator. Return None if it needs more than `widest` qubits."""
    task = pick(_CODES, rng)
    probability = pick(_CODE_PROBABILITIES, rng)
    distance = pick(_REPETITION_CODE_DISTANCES if task.startswith("repetition") else _CODE_DISTANCES, rng)
    noise = {name: probability * pick(_CODE_NOISE_FACTORS, rng) for name in _CODE_NOISE}
    rounds = pick(_CODE_ROUNDS, rng)
    circuit = text.from_stim(stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise))
    if text.width(circuit) > widest:
        circuit = text.packed(circuit)  # stim leaves gaps between the qubits
    return circuit if text.width(circuit) <= widest else None


def for_each_shot(language: Language, rng: Rng) -> list[Circuit]:
    """Return many small experiments whose outcomes vary so much that a single shot, or a pair, can look wrong.

    One of each sort comes first, so that a pack which cannot hold them all still has every sort.
    """
    read = measure(language, 0)
    name = _pick_channel(language, rng)
    # A Z error would not show on |0⟩, so it stands between two H gates.
    rotation = prepared("X", language) if name == "Z_ERROR" else ()
    varying: list[Circuit] = [
        (*prepared("X", language), read),
        (*rotation, channel(name, 0.5, *range(gate(name).group)), *rotation, read),
        (line("X_ERROR", 0, p=0.25), read),
    ]
    certain = (line("X_ERROR", 0, p=1), read)
    return [*varying, certain, *varying * (_COPIES_PER_SHOT - 1)]


def with_long_detectors(circuit: Circuit, rng: Rng) -> Circuit:
    """Add detectors that look back to the first record, or that name very many records.

    Some may turn out to be random even without noise. The caller has to remove those.
    """
    records = text.num_records(circuit)
    detectors = [[records], [records, 1], [1]]  # the distances of each one's look-backs
    for length in (1, 2, *(min(records, count) for count in RECORD_COUNTS[::2]), records):
        distances = rng.permutation(records)[:length] + 1
        detectors.append(distances.tolist())
    return *circuit, *(line(DETECTOR, *map(rec, distances)) for distances in detectors)
