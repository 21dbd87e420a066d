"""A check whose cases are words, with a clock that only its calls move. Policy is tested on it in process."""

from dataclasses import dataclass, replace


class Clock:
    def __init__(self):
        self.seconds = 0.0

    def __call__(self):
        return self.seconds


@dataclass(frozen=True)
class Word:
    """Each letter is an operation."""

    letters: str
    num_qubits: int = 1
    seed: int = 0
    shots: int = 0

    @property
    def size(self):
        return len(self.letters)

    def reseeded(self, offset):
        return replace(self, seed=self.seed + offset)
