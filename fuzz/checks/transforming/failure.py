"""What comes of a transformer's case: a failure, or counts of the outputs that were right."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

from fuzz.checks.transforming.changes import Changes
from fuzz.checks.transforming.script import reproduction
from fuzz.core.evidence import Caveat, Detail
from fuzz.core.failure import Difference, Exhibit, Rate, Record
from fuzz.core.record import get
from fuzz.core.reproduction import Reproduction
from fuzz.core.settings import EVERYTHING, PRESERVED
from fuzz.core.words import count
from fuzz.parts.text.case import TextCase, TextFailure, read_circuit
from fuzz.subjects.text import INVALID, TRANSFORM

CHECK = "transforming"

# The kinds of difference.
WRONG = "wrong"
UNREADABLE = "unreadable"
_HEADLINES = {
    WRONG: "transform() changes what the circuit does",
    UNREADABLE: "transform() returns no Clifford circuit",
    INVALID: "transform() returns an invalid circuit",
}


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
        return [
            f"The transformer says that it preserves {'' if self.preserves == EVERYTHING else 'the '}{self.preserves}.",
            *super().remarks(),
        ]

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

    # Each counts circuits that have passed. Those by subject also count the outputs that were wrong.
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
