"""What comes of a transformer's case: a failure with its script, or counts of the outputs that were right.

The script is the body of reproduce.py. It cannot use `fuzz.equivalence`, so it lists some of the input's *flows*, such
as "takes X0 to -Y0", and has `fuzz.standalone.flows` check each one in the output.
"""

import contextlib
import itertools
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
from fuzz.parts.reproducing.script import runs_to_confirm_fix
from fuzz.parts.text.case import TextCase, TextFailure, circuit_as_python, read_circuit, read_file
from fuzz.subjects.text import TRANSFORM
from graphsim import ops
from oracle.distribution import Parities

CHECK = "transforming"

# The kinds of difference.
WRONG = "wrong"
UNREADABLE = "unreadable"
_HEADLINES = {WRONG: "transform() changes what the circuit does", UNREADABLE: "transform() returns no Clifford circuit"}

_MOST_FLOWS = 64  # of a basis, that a script checks besides the witness
_SMALL_BASIS = 4  # with noise a basis does not fix all other flows, so every product of so few members is checked too
_ROUNDING = 1e-12  # what arithmetic in double precision may add to a mean


@dataclass(frozen=True, eq=False)
class TransformFailure(TextFailure):
    """A transformer's wrong output, or its failure to give one. The case holds the input."""

    preserves: str
    output: tuple[str, ...] | None = None  # its lines, or None if there was no answer

    def what(self) -> str:
        """Say what is wrong."""
        return _HEADLINES.get(self.difference.kind) or super().what()

    def remarks(self) -> list[str]:
        """Say what the transformer claims to preserve."""
        return [f"The transformer says that it preserves the {self.preserves}.", *super().remarks()]

    def legend(self) -> str:
        """Say how to read a witness."""
        return "`rec[k]` is measurement k, counted from 0. In a product it stands for -1 if that bit is 1."

    def exhibits(self) -> list[Exhibit]:
        """Show the output, if there was one."""
        if self.output is None:
            return []
        return [Exhibit("after", "The circuit after", list(self.output) or ["# empty"])]

    def reproduction(self, description: Record, rate: Rate) -> Reproduction:
        """Return a script that makes the call, and compares what the two circuits do."""
        return reproduction(self.case, self.preserves, self.output, rate)

    def to_record(self) -> Record:
        """Return both circuits."""
        output = None if self.output is None else list(self.output)
        return {"check": CHECK, "preserves": self.preserves, "output": output, **super().to_record()}

    @classmethod
    def from_record(cls, record: Record, difference: Difference) -> Self | None:
        """Read a record, or return None if it is from another check. Raise ValueError if it is malformed."""
        if record.get("check") != CHECK:
            return None
        preserves = get(record, "preserves", str)
        if preserves not in PRESERVED:
            raise ValueError(f'"preserves" is {preserves[:40]!r}, and must be one of {", ".join(PRESERVED)}')
        output = None if record.get("output") is None else tuple(map(str, get(record, "output", list)))
        return cls(TextCase(read_circuit(record), TRANSFORM), difference, preserves, output)


@dataclass(eq=False)
class TransformCounts(Detail):
    """The transformers' part of the evidence."""

    # Each counts circuits that have passed.
    transformed: int = 0
    changed: int = 0
    sampled: int = 0  # agreed in a sample of parities, and were not proved the same
    by_subject: Counter[str] = field(default_factory=Counter)
    changed_by_subject: Counter[str] = field(default_factory=Counter)
    # A stored campaign may lack these two. They count what speaks against a pass, so that 0 raises no caveat.
    only_respelled_by_subject: Counter[str] = field(default_factory=Counter)
    lost_detectors_by_subject: Counter[str] = field(default_factory=Counter)

    published = ("transformed", "changed")

    def note(self, subject: str, changes: Changes, is_proof: bool) -> None:
        """Add a circuit that has passed."""
        self.transformed += 1
        self.changed += int(changes.differs)
        self.sampled += int(not is_proof)
        self.by_subject[subject] += 1
        self.changed_by_subject[subject] += int(changes.differs)
        self.only_respelled_by_subject[subject] += int(changes.differs and not changes.is_rewritten)
        self.lost_detectors_by_subject[subject] += int(changes.loses_detectors)

    def lines(self) -> list[str]:
        """Say how often each transformer changed its input, and how many outputs were not proved right."""
        lines = []
        for subject, total in sorted(self.by_subject.items()):
            changed = self.changed_by_subject[subject]
            lines.append(f"{subject}: the output differed from the input in {changed:,} of {count(total, 'circuit')}")
        if self.sampled:
            outputs = count(self.sampled, "noisy output")
            lines.append(f"{outputs} agreed in a sample of parities; the others were proved right")
        return lines

    def carry_over(self, first_pass: Self) -> None:
        """Keep what the first pass saw each transformer do."""
        self.by_subject.update(first_pass.by_subject)
        self.changed_by_subject.update(first_pass.changed_by_subject)
        self.only_respelled_by_subject.update(first_pass.only_respelled_by_subject)
        self.lost_detectors_by_subject.update(first_pass.lost_detectors_by_subject)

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


def reproduction(case: TextCase, preserves: str, output: tuple[str, ...] | None, rate: Rate) -> Reproduction:
    """Return a script that transforms the circuit, and checks the witness and the input's flows in the output."""
    runs = 1 if rate.steady else runs_to_confirm_fix(rate)
    source = [
        *circuit_as_python(case),
        "def run(transformer):",
        *(f"    {line}" for line in _checks_as_python(case, preserves, output)),
        "",
        "",
        "def experiment(Adapter):",
        "    transformer = Adapter()",
        f"    for _ in range({runs}):",
        "        yield run(transformer)",
        "",
        "",
        *_gates_as_python(),
    ]
    return Reproduction(source, parts=("flows", "outcomes"), calls=[Call(case.method, (case.text,))])


def _checks_as_python(case: TextCase, preserves: str, output: tuple[str, ...] | None) -> Iterator[str]:
    """Yield the lines that call the transformer, and check its output's number of bits and then each flow."""
    qubits = text.qubits(case.circuit)
    before = Behaviour(case.circuit, qubits, preserves)
    inputs = qubits if preserves == OPERATION else []  # all other qubits start in |0⟩
    yield f"output = Circuit(transformer.transform(CIRCUIT), GATES, inputs={inputs})"

    if preserves == DETECTORS:
        shape = {"detectors": before.distribution.num_detectors, "observables": before.distribution.num_observables}
    else:
        shape = {"records": before.num_records}
    for name, number in shape.items():
        yield f"expect('The number of {name}', output.{name}, {number})"

    for parity in dict.fromkeys([*_witness(before, case, output), *_basis(before)]):
        flow = before.flow(parity)
        (own_slack,) = before.means(Parities.of([parity])).slack
        slack = 2 * float(own_slack) + _ROUNDING
        paulis = f"{'*'.join(flow.before)!r}, {'*'.join(flow.after)!r}"
        yield f"# The input {before.describe(parity)}."
        yield f"output.expect({paulis}, {flow.bits}, {flow.mean!r}, {slack:.3g})"


def _witness(before: Behaviour, case: TextCase, output: tuple[str, ...] | None) -> Iterator[tuple[int, ...]]:
    """Yield the parity in which the reported output differs from the input, if there is one."""
    if output is None:
        return
    with contextlib.suppress(UsageError, ValueError):  # the output may be no circuit
        after = read_file(CircuitFile("the output", "\n".join(output)))
        if parity := compare(case.circuit, after, before.preserves).parity:
            yield parity


def _basis(before: Behaviour) -> list[tuple[int, ...]]:
    """Return the parities of a basis of the input's flows, and in a small noisy circuit, all their products too."""
    members = [set(before.basis.one(k)) for k in range(min(before.basis.number, _MOST_FLOWS))]
    is_noisy = bool(before.distribution.sites)
    if is_noisy and len(members) <= _SMALL_BASIS:
        for member in list(members):
            members += [member ^ other for other in members if other != member]
    return [tuple(sorted(member)) for member in members if member]


def _gates_as_python() -> Iterator[str]:
    """Yield the lines of the table by which a script carries a Pauli backward through a gate."""
    yield "# What the inverse of each gate makes of X and Z on each of its qubits."
    yield "GATES = {"
    for name in itertools.compress(ops.NAMES, ops.IS_GATE):
        inverse = stim.Tableau.from_named_gate(name).inverse()
        images = []
        for qubit in range(len(inverse)):
            images += [str(inverse.x_output(qubit)), str(inverse.z_output(qubit))]
        yield f"    {name!r}: {images},"
    yield "}"
