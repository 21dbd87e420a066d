"""What the checks on text have learned of a subject's language."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Self

from fuzz.circuits.language import Form, Language
from fuzz.core.evidence import Detail

_WIDTH = "qubits from "  # in place of a form


@dataclass(eq=False)
class RefusalCounts(Detail):
    """Each refusal is a line of three fields: the subject, the method, and the form."""

    refusals: set[str] = field(default_factory=set)

    def note(self, subject: str, method: str, before: Language, now: Language) -> None:
        """Add what has been refused between these two."""
        narrower = [f"{_WIDTH}{now.widest}"] if now.widest < before.widest else []
        self.refusals.update(f"{subject}\t{method}\t{form}" for form in (*(now.refused - before.refused), *narrower))

    def apply(self, subject: str, method: str, language: Language) -> Language:
        """Return a language without what this method has refused."""
        prefix = f"{subject}\t{method}\t"
        own = [each.removeprefix(prefix) for each in self.refusals if each.startswith(prefix)]
        widest = min((int(each.removeprefix(_WIDTH)) for each in own if each.startswith(_WIDTH)), default=None)
        return language.less([Form.parse(each) for each in own if not each.startswith(_WIDTH)], widest)

    def carry_over(self, first_pass: Self) -> None:
        """Keep what the first pass learned."""
        self.refusals |= first_pass.refusals

    def blind_spots(self) -> list[str]:
        """List the refusals of each method, with the names that share a form together."""
        grouped: defaultdict[tuple[str, str], defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for refusal in sorted(self.refusals):
            subject, method, form = refusal.rsplit("\t", 2)
            name, _, features = form.partition(" with ")
            grouped[subject, method][features].append(name)
        return [
            f"{subject}: {method}() refused "
            + "; ".join(
                ", ".join(names) + (f" with {features}" if features else "")
                for features, names in sorted(forms.items())
            )
            for (subject, method), forms in grouped.items()
        ]
