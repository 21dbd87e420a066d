"""The smallest circuit for each form of each instruction, by which a subject is asked whether it takes that form.

A subject that refuses a large circuit does not say which form it refused. A circuit with hardly anything else in it
settles that. Wherever this module takes or gives an instruction, None stands for a REPEAT block.
"""

import functools
import itertools
from collections.abc import Iterator

from fuzz.circuits import text
from fuzz.circuits.text import (
    CHAIN,
    CORRELATED_ERROR,
    DETECTING,
    DETECTOR,
    ELSE_CORRELATED_ERROR,
    OBSERVABLE_INCLUDE,
    REPEAT,
    Circuit,
    Instruction,
    Loop,
    experiments,
    gate,
    line,
    rec,
)
from fuzz.circuits.text.editing import PLAIN_PROBABILITY
from fuzz.circuits.text.language import IN_A_LOOP, NAMES, Form, Language, form_of, form_of_loop

_PROBABILITIES = (PLAIN_PROBABILITY, 0.0, 0.625, 1.0)  # each makes another form
_TAKE_PRODUCTS = ("MPP", "SPP", "SPP_DAG")


def smallest_circuit(instruction: Instruction | None, in_a_loop: bool, language: Language) -> Circuit:
    """Return the smallest valid circuit that has this instruction, inside a loop or not."""
    if instruction is None:
        circuit: Circuit = (Loop(2, (_body_of_a_loop(language),)),)
    else:
        circuit = _with_what_it_needs(instruction, language)
    return (Loop(2, circuit),) if in_a_loop else circuit


def _body_of_a_loop(language: Language) -> Instruction:
    """Return a measurement, or a gate if a loop may hold no measurement, as for a transformer with a format."""
    measurement = experiments.measure(language, 0)
    candidates = measurement, *(_plain_example(name) for name in language.gates if name != "I")
    return next((each for each in candidates if language.allows(form_of(each, in_a_loop=True))), measurement)


def _with_what_it_needs(instruction: Instruction, language: Language) -> Circuit:
    """Put before an instruction the measurements that it looks back at, and the start of its chain."""
    look_backs = sorted({target for target in instruction.targets if text.look_back(target)})
    nearest = {target: rec(distance) for distance, target in enumerate(look_backs, 1)}
    instruction = instruction._replace(targets=tuple(nearest.get(target, target) for target in instruction.targets))

    spare_qubit = next(qubit for qubit in itertools.count() if qubit not in text.qubits_of(instruction))
    before = [experiments.measure(language, spare_qubit % language.widest)] * len(look_backs)
    if instruction.name == ELSE_CORRELATED_ERROR:
        probability = min(PLAIN_PROBABILITY, *instruction.arguments)
        before.append(instruction._replace(name=CORRELATED_ERROR, arguments=(probability,)))
    return *before, instruction


def with_probability(instruction: Instruction, total: float) -> Instruction:
    """Scale a noisy instruction's probabilities so that they sum to `total`. If all are 0, they get equal shares."""
    arguments = instruction.arguments
    old_total = sum(arguments)
    shares = [argument / old_total for argument in arguments] if old_total else [1 / len(arguments)] * len(arguments)
    scaled = tuple(round(total * share, experiments.PROBABILITY_DIGITS) for share in shares)
    return instruction._replace(arguments=scaled)


def _plain_example(name: str) -> Instruction:
    """Return an instruction with this name that has no feature."""
    about = gate(name)
    if name in experiments.CHANNELS:
        return experiments.channel(name, PLAIN_PROBABILITY, *range(about.group))
    if about.name in CHAIN:
        return line(name, "X0", p=PLAIN_PROBABILITY)
    if name in _TAKE_PRODUCTS:
        return line(name, "Z0")
    annotations = {
        DETECTOR: line(name, rec(1)),
        OBSERVABLE_INCLUDE: line(name, rec(1), p=0),
        "QUBIT_COORDS": line(name, 0, p=1),
        "SHIFT_COORDS": line(name, p=1),
    }
    if name in annotations:
        return annotations[name]
    return line(name, *range(about.group), p=[PLAIN_PROBABILITY] if about.is_channel else [])


def _variations(plain: Instruction) -> Iterator[Instruction]:
    """Yield a plain instruction, and then that instruction with each feature that it can have."""
    name, targets, arguments = plain
    about = gate(name)
    is_measurement = name in experiments.MEASUREMENTS
    yield plain
    yield plain._replace(targets=())
    if about.group or name in DETECTING:  # several targets, and a repeated target
        (on_next_qubits,) = text.instructions(text.relabelled((plain,), lambda qubit: qubit + about.group))
        yield plain._replace(targets=targets + on_next_qubits.targets)
        yield plain._replace(targets=targets * 2)
    if name in _TAKE_PRODUCTS:
        yield line(name, "X0*Y1")
    if (is_measurement or name in _TAKE_PRODUCTS) and about.names_qubits:
        first, *others = targets
        yield plain._replace(targets=(f"!{first}", *others))
    for feedback in experiments.FEEDBACK:
        if feedback.name == name:
            yield feedback.on(rec(1), 0)
    if name in DETECTING:  # a detector's coordinates, or an observable's index above 0
        yield plain._replace(arguments=(1.0,))
    if is_measurement or about.is_channel:
        other_cases = [0.0] * len(arguments[1:])
        for probability in _PROBABILITIES:
            yield plain._replace(arguments=(probability, *other_cases))


@functools.cache
def of_each_form() -> dict[Form, Instruction | None]:
    """Return an example of each name's plain form, and of that with each feature. Forms with fewer features are first.

    Some features bring others along: a repeated target of H, for one, is also several targets.
    """
    examples: dict[Form, Instruction | None] = {form_of_loop(in_a_loop=False): None, form_of_loop(in_a_loop=True): None}
    for name in NAMES:
        if name == REPEAT:
            continue
        plain = _plain_example(name)
        for variation in _variations(plain):
            examples.setdefault(form_of(variation), variation)
        examples[form_of(plain, in_a_loop=True)] = plain
    return {form: examples[form] for form in sorted(examples, key=lambda form: len(form.features))}


def circuit_for(form: Form, language: Language) -> Circuit:
    """Return the smallest circuit for one of the forms that `of_each_form` lists."""
    return smallest_circuit(of_each_form()[form], in_a_loop=IN_A_LOOP in form.features, language=language)
