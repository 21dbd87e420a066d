"""The part of the stim language that one subject takes."""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import stim

from fuzz.circuits import text
from fuzz.circuits.streams.abilities import Abilities
from fuzz.circuits.streams.lowering import Lowering
from fuzz.circuits.text import DETECTING, REPEAT, Circuit, Instruction, Loop, editing, gate
from fuzz.core import stored_names
from graphsim import ops
from graphsim.ops import Stream

NAMES = sorted(alias for data in stim.gate_data().values() for alias in data.aliases)

# What an instruction may have beyond its plain form. Each reads on from "M with …".
INVERTED, MEASUREMENT_ERROR = "an inverted target", stored_names.MEASUREMENT_ERROR
RECORD_FIRST, RECORD_SECOND, SWEEP = "a record first", "a record second", "a sweep bit"
SEVERAL, REPEATED, EMPTY = "several targets", "a repeated target", "no targets"
PRODUCT, PAULI_TARGET = "several factors", "a Pauli target"
COORDINATES, LATER_INDEX, IN_A_LOOP = "coordinates", "an index above 0", "a loop around it"
NEVER, ALWAYS, MOSTLY = stored_names.PROBABILITY_0, stored_names.PROBABILITY_1, stored_names.PROBABILITY_ABOVE_HALF
ABOUT_PROBABILITIES = frozenset({NEVER, ALWAYS, MOSTLY})

_READOUTS = ("M", "MZ", "MR", "MRZ")
_SCAFFOLDING = ("H", "S", "CX", "X")  # if a subject has these, nothing else is used to build experiments
_MOST_UNROLLED = 4000  # operations, for a subject that takes no loop


class Form(NamedTuple):
    """An instruction's name, and what it has beyond its plain form."""

    name: str
    features: frozenset[str] = frozenset()

    def covers(self, other: "Form") -> bool:
        """Tell whether the other has all that this one has."""
        return self.name == other.name and self.features <= other.features

    def __str__(self) -> str:
        features = sorted(self.features - {MOSTLY} if ALWAYS in self.features else self.features)
        return f"{self.name} with {' and '.join(features)}" if features else self.name

    @classmethod
    def parse(cls, written: str) -> "Form":
        """Read back what `str` gave."""
        name, _, features = written.partition(" with ")
        return cls(name, frozenset(filter(None, features.split(" and "))))


@functools.lru_cache(maxsize=4096)
def form_of(instruction: Instruction, in_a_loop: bool = False) -> Form:
    """Return an instruction's form."""
    name, targets, arguments = instruction
    about, written, total = gate(name), " ".join(targets), sum(arguments)
    named = targets if name in DETECTING else text.qubits_of(instruction)
    is_gate, has_probabilities = about.group == 2, bool(arguments) and not about.is_annotation
    features = {
        INVERTED: "!" in written,
        MEASUREMENT_ERROR: about.records and has_probabilities and not about.is_channel,
        RECORD_FIRST: is_gate and any(map(text.look_back, targets[::2])),
        RECORD_SECOND: is_gate and any(map(text.look_back, targets[1::2])),
        SWEEP: "sweep" in written,
        SEVERAL: len(targets) > about.group > 0,
        REPEATED: len(set(named)) < len(named),
        EMPTY: not targets and name not in ("TICK", "SHIFT_COORDS"),
        PRODUCT: "*" in written,
        PAULI_TARGET: name in DETECTING and not all(map(text.look_back, targets)),
        COORDINATES: name == "DETECTOR" and bool(arguments),
        LATER_INDEX: name == "OBSERVABLE_INCLUDE" and total > 0,
        IN_A_LOOP: in_a_loop,
        NEVER: has_probabilities and total == 0,
        ALWAYS: has_probabilities and max(arguments) == 1,
        MOSTLY: has_probabilities and total > 0.5,
    }
    return Form(name, frozenset(feature for feature, has in features.items() if has))


def forms_in(circuit: Circuit, in_a_loop: bool = False) -> Iterator[tuple[Form, Instruction | None]]:
    """Yield the form of each instruction, with that instruction, and the form of each loop, with None."""
    for item in circuit:
        if isinstance(item, Loop):
            yield Form(REPEAT, frozenset([IN_A_LOOP] * in_a_loop)), None
            yield from forms_in(item.body, True)
        else:
            yield form_of(item, in_a_loop), item


class Language:
    """What a subject has declared, less what it has refused and what must be avoided."""

    def __init__(self, declared: Iterable[str] | None, widest: int, refused: Iterable[Form] = ()) -> None:
        self.declared = None if declared is None else frozenset(declared)
        self.widest, self.refused = widest, frozenset(refused)
        self._allowed: dict[Form, bool] = {}
        self._narrower: dict[int, Language] = {}

    def on(self, widest: int) -> "Language":
        """Return the language on at most this many qubits."""
        if widest not in self._narrower:
            self._narrower[widest] = self.less([], widest)
        return self._narrower[widest]

    def less(self, forms: Iterable[Form], widest: int | None = None) -> "Language":
        """Return the language without these forms, and on at most this many qubits."""
        return Language(self.declared, min(self.widest, widest or self.widest), self.refused.union(forms))

    def allows(self, form: Form) -> bool:
        """Tell whether a form may be sent."""
        if form not in self._allowed:
            is_declared = self.declared is None or form.name in self.declared
            self._allowed[form] = is_declared and not any(refused.covers(form) for refused in self.refused)
        return self._allowed[form]

    def has(self, name: str, *features: str) -> bool:
        """Tell whether an instruction may be sent, with these features."""
        return self.allows(Form(name, frozenset(features)))

    def among(self, names: Iterable[str]) -> list[str]:
        """Return those of these names whose plain forms may be sent."""
        return [name for name in names if self.has(name)]

    def lacking(self, circuit: Circuit) -> list[Form]:
        """Return the forms in a circuit that may not be sent."""
        return list(dict.fromkeys(form for form, _ in forms_in(circuit) if not self.allows(form)))

    def fit(self, circuit: Circuit) -> Circuit:
        """Return the circuit without what may not be sent. Loops are written out, and lines split, where that helps."""
        if text.width(circuit) > self.widest:
            circuit = text.packed(circuit)
            circuit = editing.without_any(circuit, lambda each, _: max(text.qubits_of(each), default=0) >= self.widest)
        if not (lacking := self.lacking(circuit)):
            return circuit
        if any(form.name == REPEAT or self._only_for(form, IN_A_LOOP) for form in lacking):
            circuit = editing.unrolled(circuit, _MOST_UNROLLED)
        if any(SEVERAL in form.features for form in lacking):
            circuit = self._split_where_lacking(circuit, False)
        rest = editing.without_any(circuit, lambda each, in_a_loop: not self.allows(form_of(each, in_a_loop)))
        # That can change what is left: a chain gets a new start, or a detector loses its records.
        return rest if rest == circuit else self.fit(rest)

    def _only_for(self, form: Form, feature: str) -> bool:
        return feature in form.features and self.allows(form._replace(features=form.features - {feature}))

    def _split_where_lacking(self, circuit: Circuit, in_a_loop: bool) -> Circuit:
        items: list[text.Item] = []
        for item in circuit:
            if isinstance(item, Loop):
                items.append(item._replace(body=self._split_where_lacking(item.body, True)))
            else:
                items += [item] if self.allows(form_of(item, in_a_loop)) else editing.split((item,))
        return tuple(items)

    @functools.cached_property
    def readout(self) -> str | None:
        """The instruction by which experiments read a qubit."""
        return next(iter(self.among(_READOUTS)), None)

    @functools.cached_property
    def reset(self) -> str | None:
        """The instruction by which experiments free a qubit."""
        return next(iter(self.among(("R", "RZ"))), None)

    @functools.cached_property
    def gates(self) -> list[str]:
        """Its one- and two-qubit gates."""
        return self.among(name for name in ops.NAMES if ops.IS_GATE[ops.CODE[name]])

    @functools.cached_property
    def lowering(self) -> Lowering:
        """The way to build experiments from its plainest operations."""
        plainest = self.among(_SCAFFOLDING)
        names = plainest if set(_SCAFFOLDING[:3]) <= set(plainest) else [*self.gates, *self.among(("MX", "MY"))]
        codes = frozenset(ops.CODE[name] for name in (*names, *filter(None, [self.readout])))
        return Lowering(Abilities(codes, stabilizers=False, whole_circuit=True))

    def built(self, stream: Stream) -> Circuit:
        """Return a stream in its plainest operations, without any that cannot be made."""
        return tuple(text.line(*operation) for operation in self.lowering.lower(stream)[0].operations())

    def build(self, *operations: ops.Operation) -> Circuit:
        """Return operations such as ("CZ", 0, 1) in its plainest ones."""
        return self.built(Stream.of(operations))
