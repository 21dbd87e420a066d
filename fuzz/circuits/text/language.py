"""The forms of an instruction, and the part of the stim language that one subject takes.

Few subjects take all of the language, and a list of names does not say which part. A sampler may take `M 0` and refuse
`M !0`, or `M(0.01) 0`. So the unit is the *form*: an instruction's name, with the features that it has beyond its plain
use. `M(0.01) !0` has the form "M with an inverted target and a measurement error". Qubit numbers are no part of a
form, and of the probabilities only a few ranges are.

A form *covers* each form with the same name and at least the same features. A subject that has refused "M with an
inverted target" is sent no M with an inverted target, whatever else that M has, and still gets every other M. The
triggers of known bugs are avoided in the same way.

A `Language` holds what is left. Generators may write whatever they like, and `Language.fit` takes out the rest.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import stim

from fuzz.circuits import text
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.text import (
    DETECTING,
    DETECTOR,
    OBSERVABLE_INCLUDE,
    REPEAT,
    Circuit,
    Instruction,
    Loop,
    editing,
    gate,
)
from fuzz.core import stored_names
from graphsim import ops
from graphsim.ops import Stream

NAMES = sorted(alias for data in stim.gate_data().values() for alias in data.aliases)

# The features. Each reads on from "M with …". Records, signatures and baselines store these words.
INVERTED = "an inverted target"  # M !0
MEASUREMENT_ERROR = stored_names.MEASUREMENT_ERROR  # M(0.01) 0
RECORD_FIRST = "a record first"  # CX rec[-1] 0
RECORD_SECOND = "a record second"  # CZ 0 rec[-1]
SWEEP = "a sweep bit"  # CX sweep[0] 0
SEVERAL = "several targets"  # H 0 1, but not CX 0 1
REPEATED = "a repeated target"  # H 0 0
EMPTY = "no targets"  # H
PRODUCT = "several factors"  # MPP X0*Z1
PAULI_TARGET = "a Pauli target"  # OBSERVABLE_INCLUDE(0) X0
COORDINATES = "coordinates"  # DETECTOR(1,2) rec[-1]
LATER_INDEX = "an index above 0"  # OBSERVABLE_INCLUDE(1) rec[-1]
IN_A_LOOP = "a loop around it"
NEVER = stored_names.PROBABILITY_0  # X_ERROR(0) 0
ALWAYS = stored_names.PROBABILITY_1  # X_ERROR(1) 0
MOSTLY = stored_names.PROBABILITY_ABOVE_HALF  # X_ERROR(0.75) 0
ABOUT_PROBABILITIES = frozenset({NEVER, ALWAYS, MOSTLY})

# Each lists the best first.
_READOUTS = ("M", "MZ", "MR", "MRZ")
_RESETS = ("R", "RZ")
# These generate all Clifford gates. If a subject has them, experiments are built from no other gates but these and X.
_GENERATING_GATES = ("H", "S", "CX")
# For a subject that takes no loop, a loop is written out to at most this many operations.
_MOST_UNROLLED = 4000


class Form(NamedTuple):
    """An instruction's name, and the features that it has beyond its plain use."""

    name: str
    features: frozenset[str] = frozenset()

    def covers(self, other: "Form") -> bool:
        """Tell whether the other form has the same name, and at least the features of this form."""
        return self.name == other.name and self.features <= other.features

    def __str__(self) -> str:
        """Return the words that are stored. People see them through `stored_names.shown`."""
        features = self.features
        if ALWAYS in features:
            features -= {MOSTLY}  # which goes without saying
        return f"{self.name} with {' and '.join(sorted(features))}" if features else self.name

    @classmethod
    def parse(cls, written: str) -> "Form":
        """Read back what `str` gave."""
        name, _, features = written.partition(" with ")
        return cls(name, frozenset(filter(None, features.split(" and "))))


@functools.lru_cache(maxsize=2**14)
def form_of(instruction: Instruction, in_a_loop: bool = False) -> Form:
    """Return an instruction's form."""
    name, targets, arguments = instruction
    about = gate(name)
    written = " ".join(targets)
    operands = targets if name in DETECTING else text.qubits_of(instruction)
    takes_pairs = about.group == 2
    has_probabilities = bool(arguments) and not about.is_annotation
    total = sum(arguments)
    has_feature = {
        INVERTED: "!" in written,
        MEASUREMENT_ERROR: about.records and has_probabilities and not about.is_channel,
        RECORD_FIRST: takes_pairs and any(map(text.look_back, targets[::2])),
        RECORD_SECOND: takes_pairs and any(map(text.look_back, targets[1::2])),
        SWEEP: "sweep" in written,
        SEVERAL: len(targets) > about.group > 0,
        REPEATED: len(set(operands)) < len(operands),
        EMPTY: not targets and name not in ("TICK", "SHIFT_COORDS"),
        PRODUCT: "*" in written,
        PAULI_TARGET: name in DETECTING and not all(map(text.look_back, targets)),
        COORDINATES: name == DETECTOR and bool(arguments),
        LATER_INDEX: name == OBSERVABLE_INCLUDE and total > 0,
        IN_A_LOOP: in_a_loop,
        NEVER: has_probabilities and total == 0,
        ALWAYS: has_probabilities and max(arguments) == 1,
        MOSTLY: has_probabilities and total > 0.5,
    }
    return Form(name, frozenset(feature for feature, is_present in has_feature.items() if is_present))


def form_of_loop(in_a_loop: bool) -> Form:
    """Return the form of a REPEAT block. The only feature that it can have is another loop around it."""
    return Form(REPEAT, frozenset({IN_A_LOOP})) if in_a_loop else Form(REPEAT)


def forms_in(circuit: Circuit, in_a_loop: bool = False) -> Iterator[tuple[Form, Instruction | None]]:
    """Yield (form, instruction) for each instruction at any depth, and (form, None) for each loop."""
    for item in circuit:
        if isinstance(item, Loop):
            yield form_of_loop(in_a_loop), None
            yield from forms_in(item.body, in_a_loop=True)
        else:
            yield form_of(item, in_a_loop), item


@text.remembered
def distinct_forms(circuit: Circuit) -> tuple[Form, ...]:
    """Return the forms in a circuit, each once."""
    distinct_items = tuple(dict.fromkeys(circuit))
    return tuple(dict.fromkeys(form for form, _ in forms_in(distinct_items)))


class Language:
    """What may be sent to one subject. A language never changes: `without` and `on` return narrower ones.

    `declared` has the names that the subject takes, or is None if it claims to take all. `widest` is the most qubits.
    `refused` has the forms that it has refused, or that must be avoided.
    """

    def __init__(self, declared: Iterable[str] | None, widest: int, refused: Iterable[Form] = ()) -> None:
        self.declared = None if declared is None else frozenset(declared)
        self.widest = widest
        self.refused = frozenset(refused)
        # The answers of `allows` and `on` so far.
        self._allowed: dict[Form, bool] = {}
        self._narrower: dict[int, Language] = {}

    def on(self, widest: int) -> "Language":
        """Return the language on at most this many qubits."""
        if widest not in self._narrower:
            self._narrower[widest] = self.without([], widest)
        return self._narrower[widest]

    def without(self, forms: Iterable[Form], widest: int | None = None) -> "Language":
        """Return the language without all that these forms cover, and on at most `widest` qubits if that is given."""
        return Language(self.declared, min(self.widest, widest or self.widest), self.refused.union(forms))

    def allows(self, form: Form) -> bool:
        """Tell whether a form may be sent."""
        is_allowed = self._allowed.get(form)
        if is_allowed is None:
            is_declared = self.declared is None or form.name in self.declared
            is_allowed = self._allowed[form] = is_declared and not any(each.covers(form) for each in self.refused)
        return is_allowed

    def has(self, name: str, *features: str) -> bool:
        """Tell whether an instruction with this name and these features may be sent."""
        return self.allows(Form(name, frozenset(features)))

    def among(self, names: Iterable[str]) -> list[str]:
        """Return the names, out of these, whose plain forms may be sent."""
        return [name for name in names if name in self._plain]

    @functools.cached_property
    def _plain(self) -> frozenset[str]:
        return frozenset(filter(self.has, NAMES))

    def lacking(self, circuit: Circuit) -> list[Form]:
        """Return the forms in a circuit that may not be sent, each once."""
        return [form for form in distinct_forms(circuit) if not self.allows(form)]

    def fit(self, circuit: Circuit) -> Circuit:
        """Return as much of a circuit as may be sent. The result need not do what the circuit did.

        Qubits are renumbered, loops written out and lines split, where that saves an instruction from being removed.
        """
        if text.width(circuit) > self.widest:
            circuit = editing.without_any(text.packed(circuit), lambda instruction, _: self._is_too_wide(instruction))
        lacking = self.lacking(circuit)
        if not lacking:
            return circuit
        if any(form.name == REPEAT or self._lacks_only_in_a_loop(form) for form in lacking):
            circuit = editing.unrolled(circuit, _MOST_UNROLLED)
        if any(SEVERAL in form.features for form in lacking):
            circuit = self._split_where_lacking(circuit, in_a_loop=False)
        rest = editing.without_any(circuit, self._lacks)
        # A removal can change the forms of what is left: a chain gets a new start, or a detector loses its records.
        return rest if rest == circuit else self.fit(rest)

    def _is_too_wide(self, instruction: Instruction) -> bool:
        return max(text.qubits_of(instruction), default=0) >= self.widest

    def _lacks(self, instruction: Instruction, in_a_loop: bool) -> bool:
        return not self.allows(form_of(instruction, in_a_loop))

    def _lacks_only_in_a_loop(self, lacking: Form) -> bool:
        return IN_A_LOOP in lacking.features and self.allows(Form(lacking.name, lacking.features - {IN_A_LOOP}))

    def _split_where_lacking(self, circuit: Circuit, in_a_loop: bool) -> Circuit:
        """Give each operation a line of its own, in the instructions that may not be sent as they are."""
        items: list[text.Item] = []
        for item in circuit:
            if isinstance(item, Loop):
                items.append(item._replace(body=self._split_where_lacking(item.body, in_a_loop=True)))
            elif self._lacks(item, in_a_loop):
                items += editing.split((item,))
            else:
                items.append(item)
        return tuple(items)

    @functools.cached_property
    def readout(self) -> str | None:
        """The instruction by which experiments measure a qubit in the Z basis, if the subject has any."""
        return next(iter(self.among(_READOUTS)), None)

    @functools.cached_property
    def reset(self) -> str | None:
        """The instruction by which experiments reset a qubit to use it again, if the subject has any."""
        return next(iter(self.among(_RESETS)), None)

    @functools.cached_property
    def gates(self) -> list[str]:
        """The unitary gates on one or two qubits that may be sent."""
        return self.among(name for name in ops.NAMES if ops.IS_GATE[ops.CODE[name]])

    @functools.cached_property
    def lowering(self) -> Lowering:
        """The lowering by which experiments prepare and read their states.

        It uses as few kinds of instruction as it can, so that a bug in one gate spoils few experiments on others.
        """
        if all(map(self.has, _GENERATING_GATES)):
            names = self.among((*_GENERATING_GATES, "X"))
        else:
            names = [*self.gates, *self.among(("MX", "MY"))]
        if self.readout:
            names.append(self.readout)
        codes = frozenset(ops.CODE[name] for name in names)
        return Lowering(Abilities(codes, stabilizers=False, whole_circuit=True))

    def built(self, stream: Stream) -> Circuit:
        """Return a stream as a text circuit, by way of `lowering`. What cannot be made is left out."""
        return tuple(text.line(*operation) for operation in self.lowering.lowered(stream).operations())

    def build(self, *operations: ops.Operation) -> Circuit:
        """Return operations such as ("CZ", 0, 1) as a text circuit, as `built` does for a stream."""
        return self.built(Stream.of(operations))
