"""Counts the shots that were checked, and says how well each channel was measured.

A pass says little about a rate unless there were enough shots. So each experiment on a channel is booked with its
*precision*: the relative error in the channel's rarest case that its shots would nearly surely have shown.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Self

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, Instruction, gate
from fuzz.core import stored_names
from fuzz.core.evidence import Caveat, Detail
from fuzz.core.words import count

_PERCENTS = (0.2, 0.5, 1, 2, 3, 5, 10, 20, 50, 100)  # a precision is rounded up to one of these, or to infinity
_DEVIATIONS = 6  # a count that is this many standard deviations off is nearly sure to stand out in the screening
_CASES_OF_ONE_ARGUMENT = {"DEPOLARIZE1": 3, "DEPOLARIZE2": 15, "HERALDED_ERASE": 4}  # which share it equally


@dataclass(eq=False)
class SamplingCounts(Detail):
    """The samplers' part of the evidence."""

    shots: int = 0
    parities: int = 0
    error_models: int = 0
    # The number of experiments for each key. A key joins "subject method", a channel and a precision with tabs.
    precisions: Counter[str] = field(default_factory=Counter)

    published = ("shots", "error_models")

    def note_channels(self, subject_and_method: str, circuit: Circuit, shots: int) -> None:
        """Book the precision of each channel in a circuit where each has an experiment to itself."""
        for each in text.instructions(circuit):
            about = gate(each.name)
            if not about.is_annotation and sum(each.arguments) > 0:
                channel = about.name if about.is_channel else stored_names.MEASUREMENT_ERRORS
                self.precisions[f"{subject_and_method}\t{channel}\t{_precision(each, shots)}"] += 1

    def carry_over(self, first_pass: Self) -> None:
        """Keep how well the first pass measured each channel."""
        self.precisions.update(first_pass.precisions)

    def lines(self) -> list[str]:
        """Say how much was checked, and how well each channel was measured."""
        lines = []
        if self.shots:
            shots = count(self.shots, "shot")
            lines.append(f"{shots} compared with the exact distribution, in {self.parities:,} parities")
        if self.error_models:
            lines.append(f"{count(self.error_models, 'error model')} compared with the exact distribution")
        for channel, percent in self._precision_by_channel().items():
            if percent < math.inf:
                lines.append(f"{channel}: each case within {percent:g}%")
        return lines

    def caveats(self) -> list[Caveat]:
        """Name the channels that got too few shots."""
        unmeasured = [channel for channel, percent in self._precision_by_channel().items() if percent == math.inf]
        if not unmeasured:
            return []
        what = f"too few shots for {count(len(unmeasured), 'channel')}"
        why = f"to measure each case of {', '.join(unmeasured)}: allow more --time"
        return [Caveat(variant="", what=what, why=why)]

    def _precision_by_channel(self) -> dict[str, float]:
        """Return each channel's name for people, with its best precision in the method that was measured worst."""
        best: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for key in self.precisions:
            method, channel, percent = key.rsplit("\t", 2)
            best[channel][method] = min(float(percent), best[channel].get(method, math.inf))
        return {stored_names.shown(channel): max(by_method.values()) for channel, by_method in sorted(best.items())}


def _precision(noisy: Instruction, shots: int) -> float:
    """Return by how many percent the rarest case of an instruction must be off, for so many shots to show it."""
    smallest_argument = min(probability for probability in noisy.arguments if probability)
    rarest_case = smallest_argument / _CASES_OF_ONE_ARGUMENT.get(noisy.name, 1)
    # A wrong case moves the parities that it flips. Their probability is at most the channel's, and their variance is
    # largest at a half.
    flips = min(sum(noisy.arguments), 0.5)
    percent = 100 * _DEVIATIONS * math.sqrt(flips * (1 - flips) / shots) / rarest_case
    return next((step for step in _PERCENTS if step >= percent), math.inf)
