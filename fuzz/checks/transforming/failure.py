"""A transformer's output that does not do what its input does, and the counts of those that do."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

from fuzz.checks.transforming import reproducing
from fuzz.checks.transforming.changes import Changes
from fuzz.core.evidence import Caveat, Detail
from fuzz.core.failure import Difference, Exhibit, Record
from fuzz.core.finding import Rate
from fuzz.core.record import get
from fuzz.core.reproduction import Reproduction
from fuzz.core.settings import PRESERVED
from fuzz.core.words import count
from fuzz.parts.text.case import TextCase, TextFailure, read_circuit
from fuzz.subjects.text import TRANSFORM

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
        return reproducing.reproduction(self.case, self.preserves, self.output, rate)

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
