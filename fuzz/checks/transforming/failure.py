"""A transformer's output that does not do what its input does, and the counts of those that do."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import stim

from fuzz.checks.transforming.changes import Changes
from fuzz.circuits import text
from fuzz.core.errors import UsageError
from fuzz.core.evidence import Caveat, Detail
from fuzz.core.failure import Difference, Exhibit, Rate, Record
from fuzz.core.record import get
from fuzz.core.reproduction import Call, Reproduction
from fuzz.core.settings import DETECTORS, OPERATION, PRESERVED, CircuitFile
from fuzz.core.words import count
from fuzz.equivalence.behaviour import Behaviour
from fuzz.equivalence.compare import compare
from fuzz.parts.reproducing.script import runs_to_see
from fuzz.parts.text.case import TextCase, TextFailure, circuit_as_python, read_circuit, read_file
from fuzz.subjects.text import TRANSFORM
from graphsim import ops
from oracle.distribution import Parities

CHECK = "transforming"
WRONG, UNREADABLE = "wrong", "unreadable"
_WHAT = {WRONG: "transform() changes what the circuit does", UNREADABLE: "transform() returns no Clifford circuit"}


@dataclass(frozen=True, eq=False)
class TransformFailure(TextFailure):
    """The case is the circuit before, and `output` has the lines after."""

    preserves: str
    output: tuple[str, ...] | None = None  # None if there was no answer

    def what(self) -> str:
        """Say what is wrong."""
        return _WHAT.get(self.difference.kind) or super().what()

    def remarks(self) -> list[str]:
        """Say what it was held to."""
        return [f"The transformer says that it preserves the {self.preserves}.", *super().remarks()]

    def legend(self) -> str:
        """Say how to read a witness."""
        return "`rec[k]` is measurement k, counted from 0. In a product it stands for -1 if that bit is 1."

    def exhibits(self) -> list[Exhibit]:
        """Show the output."""
        return [] if self.output is None else [Exhibit("after", "The circuit after", list(self.output) or ["# empty"])]

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return the call, and a comparison of what the two circuits do."""
        return reproduction(self.case, self.preserves, self.output, rate)

    def to_record(self) -> Record:
        """Return both circuits."""
        output = None if self.output is None else list(self.output)
        return {"check": CHECK, "preserves": self.preserves, "output": output, **super().to_record()}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record of this check."""
        if record.get("check") != CHECK:
            return None
        if (preserves := get(record, "preserves", str)) not in PRESERVED:
            raise ValueError(f'"preserves" is {preserves[:40]!r}, and must be one of {", ".join(PRESERVED)}')
        output = None if record.get("output") is None else tuple(map(str, get(record, "output", list)))
        return cls(TextCase(read_circuit(record), TRANSFORM), difference, preserves, output)


@dataclass(eq=False)
class TransformCounts(Detail):
    """The transformers' part of the evidence."""

    transformed: int = 0
    changed: int = 0
    sampled: int = 0  # agreed in a sample of parities, and were not proved the same
    by_subject: Counter[str] = field(default_factory=Counter)
    changed_by_subject: Counter[str] = field(default_factory=Counter)

    # Of the circuits that were changed. An earlier release did not count these, so they are what speaks against a pass.
    only_respelled_by_subject: Counter[str] = field(default_factory=Counter)
    lost_detectors_by_subject: Counter[str] = field(default_factory=Counter)

    published = ("transformed", "changed")

    def note(self, subject: str, changes: Changes, is_proof: bool) -> None:
        """Add a circuit that has passed."""
        self.transformed += 1
        self.changed += changes.differs
        self.sampled += not is_proof
        self.by_subject[subject] += 1
        self.changed_by_subject[subject] += changes.differs
        self.only_respelled_by_subject[subject] += changes.differs and not changes.is_rewritten
        self.lost_detectors_by_subject[subject] += changes.loses_detectors

    def lines(self) -> list[str]:
        """Say how often each transformer did anything."""
        lines = [
            f"{subject}: the output differed from the input in {self.changed_by_subject[subject]:,} "
            f"of {count(total, 'circuit')}"
            for subject, total in sorted(self.by_subject.items())
        ]
        unproved = f"{count(self.sampled, 'noisy output')} agreed in a sample of parities; the others were proved right"
        return lines + [unproved] * bool(self.sampled)

    def carry_over(self, first_pass: Self) -> None:
        """Keep what the first pass saw each transformer do."""
        for name in ("by_subject", "changed_by_subject", "only_respelled_by_subject", "lost_detectors_by_subject"):
            getattr(self, name).update(getattr(first_pass, name))

    def caveats(self) -> list[Caveat]:
        """Name each transformer that did nothing, or that loses detectors."""
        caveats = []
        for subject in sorted(self.by_subject):
            changed = self.changed_by_subject[subject]
            if not changed:
                caveats.append(Caveat(subject, "transform() never changed a circuit", "so none of its rules was tried"))
            elif changed == self.only_respelled_by_subject[subject]:
                why = "as no output was shorter or wired differently: its rules may not have been tried"
                caveats.append(Caveat(subject, "transform() never changed a circuit beyond its spelling", why))
            if self.lost_detectors_by_subject[subject]:
                why = 'which only preserves = "detectors" would make a finding'
                caveats.append(Caveat(subject, "transform() loses detectors or observables", why))
        return caveats


# A transformer's failure as Python.

_MOST_FLOWS = 64  # besides the witness
_ALL_SUMS_UP_TO = 4  # members of a basis: with noise, those alone do not say all
_ARITHMETIC = 1e-12


def reproduction(case: TextCase, preserves: str, output: tuple[str, ...] | None, rate: Rate) -> Reproduction:
    """Transform the circuit, and compare what the output does to the witness and to the input's flows."""
    before = Behaviour(case.circuit, text.qubits(case.circuit), preserves)
    inputs = text.qubits(case.circuit) if preserves == OPERATION else []
    shape = {"records": before.num_records}
    if preserves == DETECTORS:
        shape = {"detectors": before.distribution.num_detectors, "observables": before.distribution.num_observables}
    lines = [f"output = Circuit(transformer.transform(CIRCUIT), GATES, inputs={inputs})"]
    lines += [f"expect('The number of {name}', output.{name}, {number})" for name, number in shape.items()]
    for parity in dict.fromkeys(_parities(before, case, output)):
        flow, slack = before.flow(parity), 2 * float(before.means(Parities.of([parity])).slack[0]) + _ARITHMETIC
        parts = f"{'*'.join(flow.before)!r}, {'*'.join(flow.after)!r}, {flow.bits}"
        lines += [f"# The input {before.describe(parity)}.", f"output.expect({parts}, {flow.mean!r}, {slack:.3g})"]
    source = [
        *circuit_as_python(case),
        "def run(transformer):",
        *(f"    {line}" for line in lines),
        *("", "", "def experiment(Adapter):", "    transformer = Adapter()"),
        f"    for _ in range({1 if rate.steady else runs_to_see(rate)}):",
        "        yield run(transformer)",
        *("", "", "# What the inverse of each gate makes of X and Z on each of its qubits.", *_gates()),
    ]
    return Reproduction(source, ("flows", "outcomes"), [Call(case.method, (case.text,))])


def _parities(before: Behaviour, case: TextCase, output: tuple[str, ...] | None) -> Iterator[tuple[int, ...]]:
    with contextlib.suppress(UsageError, ValueError):  # the output may be no circuit
        after = read_file(CircuitFile("the output", "\n".join(output or ())))
        if output is not None and (witness := compare(case.circuit, after, before.preserves).parity):
            yield witness
    members = [set(before.basis.one(k)) for k in range(min(before.basis.number, _MOST_FLOWS))]
    if before.distribution.sites and len(members) <= _ALL_SUMS_UP_TO:
        for member in list(members):
            members += [member ^ other for other in members if other != member]
    yield from (tuple(sorted(member)) for member in members if member)


def _gates() -> Iterator[str]:
    yield "GATES = {"
    for name in (name for name, is_gate in zip(ops.NAMES, ops.IS_GATE, strict=True) if is_gate):
        inverse = stim.Tableau.from_named_gate(name).inverse()
        images = [str(image(q)) for q in range(len(inverse)) for image in (inverse.x_output, inverse.z_output)]
        yield f"    {name!r}: {images},"
    yield "}"
