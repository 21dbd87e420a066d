"""Smaller and plainer variations of a circuit, for `shrinking` to try.

A variation need not mean the same as the circuit, nor be simpler, nor even be valid. The caller keeps one only if it
is simpler, may be sent, and still fails.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from fuzz.circuits import text
from fuzz.circuits.text import DETECTING, DETECTOR, OBSERVABLE_INCLUDE, Circuit, Instruction, Loop, editing, gate
from fuzz.circuits.text.language import Language
from fuzz.core import sequences

FEW = 7  # operations, records or qubits: among so few, every choice can be tried
_MOST_FOR_PAIRS = 2 * FEW  # operations among which every two are dropped together
_MOST_UNROLLED = 200  # operations of a loop
_BUSIEST_QUBITS = 3  # of a loop, each of which is tried alone
_DIGITS = 12  # of a scaled probability, so that rounding errors do not show in a report
_LONGEST_CORE = 3  # operations that a rewrite rule is likely to look at

# The probabilities that shrinking aims for, each with its rank. The lowest rank is the plainest.
PLAIN_PROBABILITY_RANKS = {0.0: 0, 1.0: 0, 0.5: 1, 0.01: 2}


def replaced(circuit: Circuit, place: int, *new: text.Item) -> Circuit:
    """Return the circuit with new items instead of the one in this place."""
    return *circuit[:place], *new, *circuit[place + 1 :]


def with_turns(circuit: Circuit, place: int, loop: Loop, times: int) -> Circuit:
    """Return the circuit with another number of turns for the loop in this place."""
    return replaced(circuit, place, loop._replace(times=times))


def with_thinner_loop(circuit: Circuit, place: int, loop: Loop) -> Iterator[Circuit]:
    """Yield the circuit with a loop on only one of its busiest qubits, and more turns to give as many records."""
    operations = editing.split(loop.body)
    uses = Counter(qubit for each in text.instructions(operations) for qubit in text.qubits_of(each))
    for qubit, _ in uses.most_common(_BUSIEST_QUBITS):
        body = tuple(item for item in operations if text.qubits((item,)) == [qubit])
        if records := text.num_records(body):
            times = math.ceil(text.num_records((loop,)) / records)
            yield replaced(circuit, place, Loop(times, body))
            # One more turn changes which records have an odd place.
            yield replaced(circuit, place, Loop(times + 1, body))


def with_one_filler(circuit: Circuit) -> Circuit:
    """Let one qubit stand for all that are only ever measured, and so do nothing but lengthen the record."""
    busy = {qubit for each in text.instructions(circuit) if each.name != "M" for qubit in text.qubits_of(each)}
    filler = min(set(text.qubits(circuit)) - busy, default=0)
    return text.packed(text.relabelled(circuit, lambda qubit: qubit if qubit in busy else filler))


def noise_alone(circuit: Circuit) -> Iterator[Circuit]:
    """Yield a circuit's only channel with nothing but a measurement of its qubits, in the Z and the X basis."""
    channels = [each for each in text.instructions(circuit) if gate(each.name).is_channel]
    if len(channels) != 1 or any(each.name in DETECTING for each in text.instructions(circuit)):
        return
    (channel,) = channels
    qubits = text.qubits_of(channel)
    hadamard = text.line("H", *qubits)
    measure = text.line("M", *qubits)
    yield text.packed((channel, measure))
    yield text.packed((hadamard, channel, hadamard, measure))


def is_long_detector(instruction: Instruction) -> bool:
    """Tell whether an instruction is a detector or an observable with too many records to try dropping each."""
    return instruction.name in DETECTING and len(instruction.targets) > FEW


def fewer_records(detector: Instruction) -> Iterator[tuple[str, ...]]:
    """Yield shorter lists of targets for a long detector."""
    # The bug may need a record that is far back,
    farthest = sorted(detector.targets, key=text.look_back)[-FEW:]
    yield from ((target,) for target in farthest)
    # or a little more than a power of two of them. With the latest records, the earlier measurements can go.
    for power, extra in itertools.product(range(len(detector.targets).bit_length()), range(1, FEW)):
        length = 2**power + extra
        yield tuple(map(text.rec, range(1, length + 1)))
    yield detector.targets[: len(detector.targets) // 2]


def with_total_probability(circuit: Circuit, total: float) -> Circuit:
    """Return the circuit with each noisy instruction scaled so that its probabilities add up to `total`."""

    def scaled(each: Instruction) -> Instruction:
        old_total = sum(each.arguments)
        if gate(each.name).is_annotation or not old_total:
            return each
        return each._replace(arguments=tuple(round(value * total / old_total, _DIGITS) for value in each.arguments))

    return text.mapped(circuit, scaled)


def at_any_depth(circuit: Circuit, variations: Callable[[Circuit], Iterable[Circuit]]) -> Iterator[Circuit]:
    """Yield the variations of the circuit, and then the circuit with each variation of a loop's body."""
    yield from variations(circuit)
    for place, item in enumerate(circuit):
        if isinstance(item, Loop):
            bodies = at_any_depth(item.body, variations)
            yield from (replaced(circuit, place, item._replace(body=body)) for body in bodies if body)


def without_chunks(circuit: Circuit, size: int) -> Iterator[Circuit]:
    """Yield the circuit without each run of this many operations."""
    return _dropping(circuit, lambda count: sequences.chunks(lambda: count, size))


def _without_subsets(circuit: Circuit) -> Iterator[Circuit]:
    """Yield the circuit without each subset of its operations, or in a longer circuit, without each small subset."""

    def subsets(count: int) -> Iterator[Iterable[int]]:
        if count <= FEW:
            sizes = list(range(count, 0, -1))
        elif count <= _MOST_FOR_PAIRS:
            sizes = [1, 2]
        else:
            sizes = [1]
        for size in sizes:
            yield from itertools.combinations(range(count), size)

    return _dropping(circuit, subsets)


def _dropping(circuit: Circuit, choices: Callable[[int], Iterable[Iterable[int]]]) -> Iterator[Circuit]:
    """Yield the circuit without each choice of operations. `choices` gets their number, and yields sets of places."""
    operations = editing.split(circuit)
    had_shared_lines = len(operations) != len(circuit)
    for dropped in choices(len(operations)):
        rest = editing.without(operations, set(dropped))
        # The bug may need several targets on one line, so those that stay are joined again.
        yield editing.fused(rest) if had_shared_lines else rest


def small_changes(circuit: Circuit, language: Language) -> Iterator[Circuit]:
    """Yield every small change that might leave a short circuit simpler."""
    has_no_gaps = text.width(circuit) == len(text.qubits(circuit))
    if has_no_gaps:  # first try to close any gap that the dropped operations leave
        yield from map(text.packed, at_any_depth(circuit, _without_subsets))
    yield from at_any_depth(circuit, _without_subsets)
    yield from at_any_depth(circuit, lambda items: _with_a_plainer_item(items, language))
    yield from _with_merged_qubits(circuit)
    yield _with_first_observables(circuit)


def _with_a_plainer_item(circuit: Circuit, language: Language) -> Iterator[Circuit]:
    """Yield the circuit with one loop written out, one line split, or one instruction made plainer."""
    for place, item in enumerate(circuit):
        if isinstance(item, Loop):
            yield replaced(circuit, place, *item.body)
            yield replaced(circuit, place, *editing.unrolled((item,), _MOST_UNROLLED))
        elif not is_long_detector(item):
            yield replaced(circuit, place, *editing.split((item,)))
            plainer = itertools.chain(
                editing.simpler_versions(item), _with_plainer_arguments(item), _plainer_instructions(item, language)
            )
            for other in plainer:
                if text.num_records((other,)) == text.num_records((item,)):  # or later look-backs would shift
                    yield replaced(circuit, place, other)


def _with_plainer_arguments(instruction: Instruction) -> Iterator[Instruction]:
    """Lower an observable's index, set one probability to 0, or give one case a plain probability and the others 0."""
    arguments = instruction.arguments
    if instruction.name == OBSERVABLE_INCLUDE and arguments[0]:
        yield instruction._replace(arguments=(arguments[0] - 1,))
    if gate(instruction.name).is_annotation:
        return
    for value, place in itertools.product(PLAIN_PROBABILITY_RANKS, range(len(arguments))):
        probabilities = list(arguments) if value == 0 else [0.0] * len(arguments)
        probabilities[place] = value
        yield instruction._replace(arguments=tuple(probabilities))


def _plainer_instructions(instruction: Instruction, language: Language) -> Iterator[Instruction]:
    """Yield common instructions that might play the same part in the failure, on the same qubits."""
    about = gate(instruction.name)
    qubits = tuple(map(str, dict.fromkeys(text.qubits_of(instruction))))
    yield instruction._replace(name=about.name)  # an alias becomes the main name
    if not instruction.targets and not about.group:
        yield from (instruction._replace(targets=(each,)) for each in _stand_in_targets(about.name))
    if instruction.name in DETECTING:
        yield Instruction(DETECTOR, tuple(filter(text.look_back, instruction.targets)))
    elif about.records and not about.is_channel:
        yield from (Instruction(name, (qubit,)) for name in language.among(("M", "MX")) for qubit in qubits)
    elif not about.is_annotation:
        for name in language.among(("H", "X", "S", "Z", "R")):
            yield from (Instruction(name, (qubit,)) for qubit in qubits)
        for name, qubit in itertools.product(language.among(("X_ERROR", "Z_ERROR")), qubits):
            yield from (Instruction(name, (qubit,), (probability,)) for probability in (1.0, 0.01))
        for name, pair in itertools.product(language.among(("CX", "CZ")), itertools.permutations(qubits[:2], 2)):
            yield Instruction(name, pair)


def _stand_in_targets(name: str) -> tuple[str, ...]:
    """Return targets for an instruction that has lost all of its own, and would be blamed for being empty."""
    if name in DETECTING:
        return (text.rec(1),)
    if name in text.CHAIN:
        return ("X0", "Z0")
    return ()


def _with_merged_qubits(circuit: Circuit) -> Iterator[Circuit]:
    """Yield the circuit with one qubit doing the work of two, for each pair among its first qubits."""
    for keep, drop in itertools.combinations(text.qubits(circuit)[:FEW], 2):
        yield _merged(editing.split(circuit), keep, drop)


def _merged(circuit: Circuit, keep: int, drop: int) -> Circuit:
    """Move the operations of qubit `drop` to qubit `keep`, and remove those that act on both."""
    apart = editing.without_any(circuit, lambda each, _: {keep, drop} <= set(text.qubits_of(each)))
    return text.packed(text.relabelled(apart, lambda qubit: keep if qubit == drop else qubit))


def _with_first_observables(circuit: Circuit) -> Circuit:
    """Close the gaps between the observables' indices."""
    used = sorted({each.arguments for each in text.instructions(circuit) if each.name == OBSERVABLE_INCLUDE})

    def renumbered(each: Instruction) -> Instruction:
        if each.name != OBSERVABLE_INCLUDE:
            return each
        return each._replace(arguments=(float(used.index(each.arguments)),))

    return text.mapped(circuit, renumbered)


def reframed(circuit: Circuit) -> Iterator[Circuit]:
    """Yield each short run of operations, between each plain preparation and each plain measurement.

    A transformer's wrong rule is about a few neighbouring operations. The rest of the circuit only makes it visible,
    and dropping operations cannot find another, shorter way to do that.
    """
    items = editing.split(circuit)
    operations = [item for item in items if isinstance(item, Instruction) and item.name not in DETECTING]
    needs_a_detector = len(operations) < len(items)
    for length, start in itertools.product(range(1, _LONGEST_CORE + 1), range(len(operations))):
        core = text.packed(tuple(operations[start : start + length]))
        yield from _in_each_frame(core, needs_a_detector)


def _in_each_frame(core: Circuit, needs_a_detector: bool) -> Iterator[Circuit]:
    """Yield a few operations with at most one gate or error before them, and at most one measurement after."""
    qubits = text.qubits(core)
    preparations: list[Circuit] = [()]
    preparations += [(text.line(name, qubit),) for name in ("H", "X") for qubit in qubits]
    measurements: list[Circuit] = [(text.line(name, qubit),) for name in ("M", "MX", "MY") for qubit in qubits]
    if needs_a_detector:
        preparations += [(text.line("X_ERROR", qubit, p=1),) for qubit in qubits]  # a detector shows only errors
        measurements = [(*each, text.line(DETECTOR, text.rec(1))) for each in measurements]
    for before, after in itertools.product(preparations, [(), *measurements]):
        yield before + core + after
