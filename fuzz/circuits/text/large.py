"""Circuits that are long, wide or structured, where counts pass the size of a word or of a batch."""

import numpy as np
import stim

from fuzz.circuits import text
from fuzz.circuits.streams.plans import Rng, between, pick
from fuzz.circuits.text import Circuit, Loop, editing, gate, line, rec
from fuzz.circuits.text.experiments import CHANNELS, channel, prepared
from fuzz.circuits.text.language import Language
from graphsim.ops import Operation

# Just past each size at which a record or a store of coins is likely to be cut.
COUNTS = (65, 129, 257, 300, 513, 1025, 1100, 2049, 4200)
_MOST_WRITTEN_OUT = 2100  # records: a longer circuit is written as a loop
_CODES = (
    *("repetition_code:memory", "color_code:memory_xyz"),
    *(f"surface_code:{layout}_memory_{basis}" for layout in ("rotated", "unrotated") for basis in "xz"),
)
_CODE_NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
_SHOT_COLUMNS = 12  # of each sort: enough for one shot to say something


def long_record(language: Language, sort: int, records: int, rng: Rng) -> Circuit:
    """Return many coins, errors or heralds, and then feedback on the first, on the last and on some between."""
    n = min(language.widest, pick((1, 2, 8, 32), rng))
    qubits, read = range(n), language.readout or "M"
    sorts = [
        editing.fused(language.build(*(("H", q) for q in qubits))),
        (line("X_ERROR", *qubits, p=1),),
        (line("HERALDED_ERASE", *qubits, p=0.5),),
        (line("X_ERROR", *qubits, p=pick((0.5, 0.1, 0.001), rng)),),
    ]
    body = language.fit((*sorts[sort % len(sorts)], line(read, *qubits)))
    times = -(-records // max(1, text.num_records(body)))
    records = times * text.num_records(body)
    start = body * times if records <= _MOST_WRITTEN_OUT and rng.random() < 0.5 else (Loop(times, body),)
    ending: list[text.Item] = []
    for place in (0, records - 1, *rng.integers(records, size=3).tolist()):
        ending += [line("CX", rec(records + len(ending) // 2 - place), 0), line(read, 0)]
    return *start, *ending


def wide_layers(language: Language, width: int, rng: Rng) -> Circuit:
    """Return layers of gates on a whole register, noise on many targets, and the same gates undone."""
    order, half = rng.permutation(width).tolist(), width // 2
    there: list[Operation] = [("H", q) for q in order[: between((0, half), rng)]]
    there += [("CX", order[k], order[k + half]) for k in range(half)]
    name = pick(language.among(CHANNELS) or ["X_ERROR"], rng)
    struck = sorted(order[: width - width % gate(name).group]) if rng.random() < 0.5 else order[: gate(name).group]
    noise = channel(name, pick((1, 0.5, 0.05), rng), *struck) if len(struck) >= gate(name).group else line("TICK")
    reading = language.build(*reversed(there), *(("M", q) for q in range(width)))
    return *editing.fused(language.build(*there)), noise, *editing.fused(reading)


def generated_code(widest: int, rng: Rng) -> Circuit | None:
    """Return a memory experiment from stim's generator, if one fits."""
    task, probability = pick(_CODES, rng), pick((0.001, 0.01, 0.005), rng)
    distance = pick((3, 9, 21) if task.startswith("repetition") else (3, 3, 5), rng)
    noise = {name: probability * pick((1, 0.5, 0), rng) for name in _CODE_NOISE}
    rounds = pick((2, 3, 4, 13, 30), rng)
    circuit = text.from_stim(stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise))
    circuit = circuit if text.width(circuit) <= widest else text.packed(circuit)
    return circuit if text.width(circuit) <= widest else None


def for_each_shot(language: Language, rng: Rng) -> list[Circuit]:
    """Return coins and errors that are so likely that a single shot, or a pair of them, can look wrong."""
    read = line(language.readout or "M", 0)
    name = pick(language.among(CHANNELS) or ["X_ERROR"], rng)
    start = prepared("X", language) if name == "Z_ERROR" else ()
    sorts: list[Circuit] = [
        (*prepared("X", language), read),
        (*start, channel(name, 0.5, *np.arange(gate(name).group).tolist()), *start, read),
        (line("X_ERROR", 0, p=0.25), read),
    ]
    return [*sorts, (line("X_ERROR", 0, p=1), read), *sorts * (_SHOT_COLUMNS - 1)]


def with_long_detectors(circuit: Circuit, rng: Rng) -> Circuit:
    """Add detectors that look back to the start, or name very many records. Some may turn out to hold a coin."""
    records = text.num_records(circuit)
    lengths = (1, 2, *(min(records, count) for count in COUNTS[::2]), records)
    chosen = [rng.permutation(records)[:length] + 1 for length in lengths]
    look_backs = [[records], [records, 1], [1], *(each.tolist() for each in chosen)]
    return *circuit, *(line("DETECTOR", *map(rec, each)) for each in look_backs)
