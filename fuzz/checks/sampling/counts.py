"""How many shots were checked, and how well each channel was measured."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Self

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, gate
from fuzz.core import stored_names
from fuzz.core.evidence import Caveat, Detail
from fuzz.core.words import count

_PERCENTS = (0.2, 0.5, 1, 2, 3, 5, 10, 20, 50, 100)
_DEVIATIONS = 6  # a departure of this many is nearly sure to raise a suspicion
_CASES = {"DEPOLARIZE1": 3, "DEPOLARIZE2": 15, "HERALDED_ERASE": 4}


@dataclass(eq=False)
class SamplingCounts(Detail):
    """The samplers' part of the evidence."""

    shots: int = 0
    parities: int = 0
    error_models: int = 0
    # Experiments, by "subject and method", channel, and the percentage within which they would show a wrong case.
    precisions: Counter[str] = field(default_factory=Counter)

    published = ("shots", "error_models")

    def note_channels(self, who: str, circuit: Circuit, shots: int) -> None:
        """Add a circuit in which each channel has an experiment to itself."""
        for each in text.instructions(circuit):
            if not gate(each.name).is_annotation and (total := sum(each.arguments)) > 0:
                rarest = min(probability for probability in each.arguments if probability) / _CASES.get(each.name, 1)
                # A wrong case moves the parities that it flips, and their chance is at most the channel's.
                flips = min(total, 0.5)
                percent = 100 * _DEVIATIONS * math.sqrt(flips * (1 - flips) / shots) / rarest
                name = gate(each.name).name if gate(each.name).is_channel else stored_names.MEASUREMENT_ERRORS
                self.precisions[f"{who}\t{name}\t{next((p for p in _PERCENTS if p >= percent), math.inf)}"] += 1

    def carry_over(self, first_pass: Self) -> None:
        """Keep how well the first pass measured each channel."""
        self.precisions.update(first_pass.precisions)

    def lines(self) -> list[str]:
        """Say how much was checked, and how well each channel was measured."""
        lines = []
        if self.shots:
            lines.append(
                f"{count(self.shots, 'shot')} compared with the exact distribution, in {self.parities:,} parities"
            )
        if self.error_models:
            lines.append(f"{count(self.error_models, 'error model')} compared with the exact distribution")
        measured = self._worst_precisions().items()
        return lines + [f"{name}: each case within {percent:g}%" for name, percent in measured if percent < math.inf]

    def caveats(self) -> list[Caveat]:
        """Name the channels that got too few shots."""
        names = [name for name, percent in self._worst_precisions().items() if percent == math.inf]
        why = f"to measure each case of {', '.join(names)}: allow more --time"
        return [Caveat("", f"too few shots for {count(len(names), 'channel')}", why)] if names else []

    def _worst_precisions(self) -> dict[str, float]:
        """Return for each channel the percentage of its best experiment, in the method that was measured worst."""
        best: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for key in self.precisions:
            who, name, percent = key.rsplit("\t", 2)
            best[name][who] = min(float(percent), best[name].get(who, math.inf))
        return {name: max(by_method.values()) for name, by_method in sorted(best.items())}
