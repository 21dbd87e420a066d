"""Smaller and plainer variants of a circuit, for shrinking to try."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from fuzz.circuits import text
from fuzz.circuits.text import DETECTING, DETECTOR, OBSERVABLE_INCLUDE, Circuit, Instruction, Loop, editing, gate
from fuzz.circuits.text.language import Language
from fuzz.core import sequences

ALL_SUBSETS = 7  # of up to this many operations are tried
_MOST_UNROLLED = 200
_BUSIEST_QUBITS = 3
_DIGITS = 12
_LONGEST_CORE = 3  # operations that a rewrite rule is likely to look at
PLAIN_PROBABILITIES = {0.0: 0, 1.0: 0, 0.5: 1, 0.01: 2}


def put(items: Circuit, place: int, *new: text.Item) -> Circuit:
    """Return the items with one replaced."""
    return *items[:place], *new, *items[place + 1 :]


def with_turns(items: Circuit, place: int, loop: Loop, times: int) -> Circuit:
    """Return the items with another number of turns for one loop."""
    return put(items, place, loop._replace(times=times))


def with_thinner_loop(items: Circuit, place: int, loop: Loop) -> Iterator[Circuit]:
    """Yield the items with a loop on only one of its busiest qubits, and more turns to give as many records."""
    single = editing.split(loop.body)
    uses = Counter(qubit for each in text.instructions(single) for qubit in text.qubits_of(each))
    for qubit, _ in uses.most_common(_BUSIEST_QUBITS):
        body = tuple(item for item in single if text.qubits((item,)) == [qubit])
        if records := text.num_records(body):
            times = math.ceil(text.num_records((loop,)) / records)
            # One more turn changes which records have an odd place.
            yield from (put(items, place, Loop(each, body)) for each in (times, times + 1))


def with_one_filler(circuit: Circuit) -> Circuit:
    """Let one qubit stand for all that are only ever read, and so do nothing but lengthen the record."""
    busy = {qubit for each in text.instructions(circuit) if each.name != "M" for qubit in text.qubits_of(each)}
    filler = min(set(text.qubits(circuit)) - busy, default=0)
    return text.packed(text.relabelled(circuit, lambda qubit: qubit if qubit in busy else filler))


def noise_alone(circuit: Circuit) -> Iterator[Circuit]:
    """Yield a circuit's only channel with nothing but a reading of its qubits, in the Z basis and in the X basis."""
    channels = [each for each in text.instructions(circuit) if gate(each.name).is_channel]
    if len(channels) == 1 and not any(each.name in DETECTING for each in text.instructions(circuit)):
        qubits = text.qubits_of(channels[0])
        turn, reading = text.line("H", *qubits), text.line("M", *qubits)
        yield from map(text.packed, ((*channels, reading), (turn, *channels, turn, reading)))


def is_long_detector(instruction: Instruction) -> bool:
    """Tell whether it names too many records for each to be tried by itself."""
    return instruction.name in DETECTING and len(instruction.targets) > ALL_SUBSETS


def fewer_records(detector: Instruction) -> Iterator[tuple[str, ...]]:
    """Yield its farthest records alone, and then ever longer runs of the latest ones, so that earlier ones can go."""
    yield from ((target,) for target in sorted(detector.targets, key=text.look_back)[-ALL_SUBSETS:])
    for power, more in itertools.product(range(len(detector.targets).bit_length()), range(1, ALL_SUBSETS)):
        yield tuple(map(text.rec, range(1, 2**power + more + 1)))
    yield detector.targets[: len(detector.targets) // 2]


def with_total_probability(circuit: Circuit, total: float) -> Circuit:
    """Return the circuit with each channel scaled to this chance of any error."""

    def scaled(each: Instruction) -> Instruction:
        if gate(each.name).is_annotation or not (own := sum(each.arguments)):
            return each
        return each._replace(
            arguments=tuple(round(probability * total / own, _DIGITS) for probability in each.arguments)
        )

    return text.mapped(circuit, scaled)


def at_any_depth(circuit: Circuit, changes: Callable[[Circuit], Iterable[Circuit]]) -> Iterator[Circuit]:
    """Yield these edits of the circuit, and of each loop's body."""
    yield from changes(circuit)
    for place, item in enumerate(circuit):
        if isinstance(item, Loop):
            bodies = at_any_depth(item.body, changes)
            yield from (put(circuit, place, item._replace(body=body)) for body in bodies if body)


def _dropping(items: Circuit, choices: Callable[[int], Iterable[Iterable[int]]]) -> Iterator[Circuit]:
    """Yield the circuit without each choice of its single operations. Lines that had several keep those that stay."""
    single = editing.split(items)
    for dropped in choices(len(single)):
        rest = editing.without(single, set(dropped))
        yield rest if len(single) == len(items) else editing.fused(rest)


def without_chunks(items: Circuit, size: int) -> Iterator[Circuit]:
    """Yield the items without each run of this many operations."""
    return _dropping(items, lambda count: sequences.chunks(lambda: count, size))


def _without_some(items: Circuit) -> Iterator[Circuit]:
    def choices(count: int) -> Iterator[Iterable[int]]:
        sizes = range(count, 0, -1) if count <= ALL_SUBSETS else (1, 2)
        for size in sizes:
            yield from (
                each for each in itertools.combinations(range(count), size) if count <= 2 * ALL_SUBSETS or size == 1
            )

    return _dropping(items, choices)


def small_changes(circuit: Circuit, language: Language) -> Iterator[Circuit]:
    """Yield every small change that might leave a short circuit simpler."""
    yield from (
        map(text.packed, at_any_depth(circuit, _without_some))
        if text.width(circuit) == len(text.qubits(circuit))
        else ()
    )
    yield from at_any_depth(circuit, _without_some)
    yield from at_any_depth(circuit, lambda items: _plainer_items(items, language))
    yield from _merged_qubits(circuit)
    yield _with_first_observables(circuit)


def _with_first_observables(circuit: Circuit) -> Circuit:
    """Close the gaps between the observables' indices."""
    used = sorted({each.arguments for each in text.instructions(circuit) if each.name == OBSERVABLE_INCLUDE})

    def renumbered(each: Instruction) -> Instruction:
        return (
            each._replace(arguments=(float(used.index(each.arguments)),)) if each.name == OBSERVABLE_INCLUDE else each
        )

    return text.mapped(circuit, renumbered)


def _plainer_items(items: Circuit, language: Language) -> Iterator[Circuit]:
    for place, item in enumerate(items):
        if isinstance(item, Instruction) and is_long_detector(item):
            continue
        if isinstance(item, Loop):
            yield put(items, place, *item.body)
            yield put(items, place, *editing.unrolled((item,), _MOST_UNROLLED))
            continue
        yield put(items, place, *editing.split((item,)))
        for other in itertools.chain(
            editing.plainer_forms(item), _plainer_probabilities(item), _plainer_names(item, language)
        ):
            if text.num_records((other,)) == text.num_records((item,)):
                yield put(items, place, other)


def _plainer_probabilities(instruction: Instruction) -> Iterator[Instruction]:
    """Move a chance to 1, a half or 0, and among several, to one case alone."""
    probabilities = instruction.arguments
    if instruction.name == OBSERVABLE_INCLUDE and probabilities[0]:
        yield instruction._replace(arguments=(probabilities[0] - 1,))
    for value, place in itertools.product(
        PLAIN_PROBABILITIES, range(len(probabilities) * (not gate(instruction.name).is_annotation))
    ):
        if value:
            yield instruction._replace(arguments=tuple(value * (k == place) for k in range(len(probabilities))))
        else:
            yield instruction._replace(arguments=(*probabilities[:place], 0.0, *probabilities[place + 1 :]))


def _plainer_names(instruction: Instruction, language: Language) -> Iterator[Instruction]:
    about, qubits = gate(instruction.name), tuple(map(str, dict.fromkeys(text.qubits_of(instruction))))
    yield instruction._replace(name=about.name)
    if not instruction.targets and not about.group:
        yield from (instruction._replace(targets=(each,)) for each in _stand_in_targets(about.name))
    if instruction.name in DETECTING:
        yield Instruction("DETECTOR", tuple(filter(text.look_back, instruction.targets)))
    elif about.records and not about.is_channel:
        yield from (Instruction(name, (qubit,)) for name in language.among(("M", "MX")) for qubit in qubits)
    elif not about.is_annotation:
        for name in language.among(("H", "X", "S", "Z", "R", "X_ERROR", "Z_ERROR")):
            probabilities = [(1.0,), (0.01,)] if name.endswith("ERROR") else [()]
            yield from (Instruction(name, (qubit,), probability) for qubit in qubits for probability in probabilities)
        for name, pair in itertools.product(language.among(("CX", "CZ")), itertools.permutations(qubits[:2], 2)):
            yield Instruction(name, pair)


def reframed(circuit: Circuit) -> Iterator[Circuit]:
    """Yield a few neighbouring operations between each plain preparation and measurement."""
    single = [item for item in editing.split(circuit) if isinstance(item, Instruction) and item.name not in DETECTING]
    ending = (text.line(DETECTOR, text.rec(1)),) * (len(single) < len(editing.split(circuit)))
    for length, start in itertools.product(range(1, _LONGEST_CORE + 1), range(len(single))):
        core = text.packed(tuple(single[start : start + length]))
        qubits = text.qubits(core)
        before = [(), *((text.line(name, qubit),) for name in ("H", "X") for qubit in qubits)]
        before += [(text.line("X_ERROR", qubit, p=1),) for qubit in qubits if ending]
        after = [(), *((text.line(name, qubit), *ending) for name in ("M", "MX", "MY") for qubit in qubits)]
        yield from (first + core + last for first, last in itertools.product(before, after))


def _stand_in_targets(name: str) -> tuple[str, ...]:
    """Return targets for an instruction that has lost all of its own, and would be blamed for that."""
    return (text.rec(1),) if name in DETECTING else ("X0", "Z0") if name in text.CHAIN else ()


def _merged_qubits(circuit: Circuit) -> Iterator[Circuit]:
    """Let one qubit do the work of two, without the operations in which they meet."""
    for pair in itertools.combinations(text.qubits(circuit)[:ALL_SUBSETS], 2):
        yield _merged(editing.split(circuit), *pair)


def _merged(circuit: Circuit, keep: int, drop: int) -> Circuit:
    apart = editing.without_any(circuit, lambda each, _: {keep, drop} <= set(text.qubits_of(each)))
    return text.packed(text.relabelled(apart, lambda qubit: keep if qubit == drop else qubit))
