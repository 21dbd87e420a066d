"""One small example of each form of each instruction, to ask a subject whether it takes that form."""

import functools
import itertools
from collections.abc import Iterator

from fuzz.circuits import text
from fuzz.circuits.text import (
    CHAIN,
    CORRELATED_ERROR,
    DETECTING,
    ELSE_CORRELATED_ERROR,
    REPEAT,
    Circuit,
    Instruction,
    Loop,
    experiments,
    gate,
    line,
    rec,
)
from fuzz.circuits.text.language import IN_A_LOOP, NAMES, Form, Language, form_of

_PLAIN = 0.01  # a probability that every method takes
_OTHER_PROBABILITIES = (0.0, 0.625, 1.0)  # each makes a form of its own
_OF_PRODUCTS = ("MPP", "SPP", "SPP_DAG")


def alone(instruction: Instruction | None, in_a_loop: bool, language: Language) -> Circuit:
    """Return the least circuit that has this instruction. None stands for a loop."""
    read = language.readout or "M"
    circuit: Circuit = (Loop(2, (line(read, 0),)),)
    if instruction:
        records = sorted({target for target in instruction.targets if text.look_back(target)})
        nearest = {target: rec(k) for k, target in enumerate(records, 1)}
        instruction = instruction._replace(targets=tuple(nearest.get(each, each) for each in instruction.targets))
        spare = next(qubit for qubit in itertools.count() if qubit not in text.qubits_of(instruction))
        before = [line(read, spare % language.widest)] * len(records)
        if instruction.name == ELSE_CORRELATED_ERROR:
            before.append(instruction._replace(name=CORRELATED_ERROR, arguments=(min(_PLAIN, *instruction.arguments),)))
        circuit = (*before, instruction)
    return (Loop(2, circuit),) if in_a_loop else circuit


def with_probability(instruction: Instruction, total: float) -> Instruction:
    """Return a noisy instruction whose cases have this probability together, in the same shares if it has any."""
    own, cases = sum(instruction.arguments), len(instruction.arguments)
    shares = [each / own for each in instruction.arguments] if own else [1 / cases] * cases
    return instruction._replace(arguments=tuple(round(total * share, 15) for share in shares))


def _plain(name: str) -> Instruction:
    about = gate(name)
    if name in experiments.CHANNELS:
        return experiments.channel(name, _PLAIN, *range(about.group))
    if about.name in CHAIN:
        return line(name, "X0", p=_PLAIN)
    special = {
        "DETECTOR": line(name, rec(1)),
        "OBSERVABLE_INCLUDE": line(name, rec(1), p=0),
        "QUBIT_COORDS": line(name, 0, p=1),
        "SHIFT_COORDS": line(name, p=1),
        **dict.fromkeys(_OF_PRODUCTS, line(name, "Z0")),
    }
    return special.get(name) or line(name, *range(about.group), p=[_PLAIN] if about.is_channel else [])


def _variations(plain: Instruction) -> Iterator[Instruction]:
    name, targets, arguments = plain
    about = gate(name)
    yield plain
    yield plain._replace(targets=())
    if about.group or name in DETECTING:
        (moved,) = text.instructions(text.relabelled((plain,), lambda qubit: qubit + about.group))
        yield plain._replace(targets=targets + moved.targets)
        yield plain._replace(targets=targets * 2)
    if name in _OF_PRODUCTS:
        yield line(name, "X0*Y1")
    if name in (*experiments.MEASUREMENTS, *_OF_PRODUCTS) and about.names_qubits:
        yield plain._replace(targets=("!" + targets[0], *targets[1:]))
    for side in (side for other, side in experiments.FEEDBACK if other == name):
        yield line(name, rec(1), 0) if side == 0 else line(name, 0, rec(1))
    if name in DETECTING:
        yield plain._replace(arguments=(1.0,))
    if name in experiments.MEASUREMENTS or about.is_channel:
        cases = max(1, len(arguments))
        yield from (plain._replace(arguments=(p, *[0.0] * (cases - 1))) for p in (_PLAIN, *_OTHER_PROBABILITIES))


@functools.cache
def of_each_form() -> dict[Form, Instruction | None]:
    """Return an instruction for each plain form, and for each with one thing more about it. None stands for a loop."""
    found: dict[Form, Instruction | None] = {Form(REPEAT): None, Form(REPEAT, frozenset([IN_A_LOOP])): None}
    for name in (name for name in NAMES if name != REPEAT):
        for each in _variations(plain := _plain(name)):
            found.setdefault(form_of(each), each)
        found[form_of(plain, in_a_loop=True)] = plain
    return dict(sorted(found.items(), key=lambda item: len(item[0].features)))


def circuit_for(form: Form, language: Language) -> Circuit:
    """Return the least circuit for one of those forms."""
    return alone(of_each_form()[form], IN_A_LOOP in form.features, language)
