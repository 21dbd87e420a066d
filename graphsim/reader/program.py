"""The classical side of a circuit: noise, the measurement record and feedback.

Simulators see none of it. A `Program` draws its noise and leaves a plain stream.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphsim import ops
from graphsim.ops import OP, SKIP, WHEN, A, Array, B, Stream

# Rows that only a program has. PAD records a 0, and FLIP inverts the last recorded bit.
# NOISE is the first of the rows that one draw from channel B fills in. ERROR and ELSE_ERROR, with
# their channel in B, are followed by A Pauli rows, which act only if the error fires.
# In a program, WHEN counts back in the record: k for rec[-k].
PAD, FLIP, NOISE, ERROR, ELSE_ERROR = range(len(ops.NAMES), len(ops.NAMES) + 5)
RECORDS = np.append(ops.RECORDED, [True, False, False, False, False])


class Channel(NamedTuple):
    """A set of exclusive choices, one of which is drawn at each site of a noise instruction."""

    probabilities: tuple[float, ...]
    choices: tuple[tuple[int, ...], ...]  # operation codes; the last choice takes the remaining probability


class Shot(NamedTuple):
    """A program with its noise drawn."""

    stream: Stream
    sources: Array  # for each bit of the record, the row that measures it, or -1
    flips: Array

    def record(self, results: Array) -> Array:
        """Return the measurement record, given the results of running the stream."""
        return (np.append(results, np.int8(0))[self.sources] & 1).astype(np.uint8) ^ self.flips


@dataclass(eq=False)
class Program:
    """A circuit with its loops expanded, ready for any number of shots."""

    num_qubits: int
    rows: Array
    terms: Array
    channels: list[Channel]
    forms: set[str]  # what the circuit had that a stream cannot say, such as "noise" or "SPP"

    def __post_init__(self) -> None:
        codes = np.ascontiguousarray(self.rows[:, OP])
        self._recording = np.flatnonzero(RECORDS[codes])
        self._feedback = np.flatnonzero(self.rows[:, WHEN])
        self._plain = None
        if not len(self._feedback) and codes.max(initial=0) < PAD:
            flips = np.zeros(len(self._recording), np.uint8)
            self._plain = Shot(Stream(self.rows, self.terms), self._recording, flips)
            return
        self._read = np.searchsorted(self._recording, self._feedback) - self.rows[self._feedback, WHEN]
        if self._read.min(initial=0) < 0:
            look_back = self.rows[self._feedback[self._read < 0][0], WHEN]
            raise ValueError(f"rec[-{look_back}] looks back past the start of the measurement record")
        self._last_record = np.cumsum(RECORDS[codes], dtype=np.int32) - 1  # by row
        sites = np.flatnonzero(codes == NOISE)
        sites = sites[np.argsort(self.rows[sites, B], kind="stable")]
        used, firsts = np.unique(self.rows[sites, B], return_index=True)
        self._noise = [
            (group, np.cumsum(self.channels[k].probabilities), np.array(self.channels[k].choices))
            for k, group in zip(used, np.split(sites, firsts[1:]), strict=False)
        ]
        self._errors = errors = np.flatnonzero(codes >= ERROR)
        self._error_probabilities = np.array(
            [self.channels[channel].probabilities[0] for channel in self.rows[errors, B].tolist()]
        )
        self._chain_starts = np.maximum.accumulate(np.arange(len(errors)) * (codes[errors] == ERROR))
        lengths = self.rows[errors, A]
        self._error_paulis = (errors + 1 - (np.cumsum(lengths) - lengths)).repeat(lengths) + np.arange(lengths.sum())

    def qubits(self) -> Array:
        """Return the qubits that are acted on. Stim's `num_qubits` also counts coordinates, and MPAD's bits."""
        codes = self.rows[:, OP]
        has_qubit = ~np.isin(codes, (ops.MPP, PAD, FLIP, ERROR, ELSE_ERROR))
        # A measurement error is a noise site with no qubit.
        measurement_errors = [k for k, channel in enumerate(self.channels) if channel.choices[:1] == ((FLIP,),)]
        has_qubit &= ~((codes == NOISE) & np.isin(self.rows[:, B], measurement_errors))
        has_pair = np.isin(codes, np.flatnonzero(ops.ARITY == 2))
        return np.unique(np.concatenate([self.rows[has_qubit, A], self.rows[has_pair, B], self.terms >> 2]))

    def draw(self, rng: np.random.Generator) -> Shot:
        """Draw the noise of one shot."""
        if self._plain is not None:
            return self._plain
        codes = self.rows[:, OP].copy()
        for sites, thresholds, choices in self._noise:
            drawn = np.searchsorted(thresholds, rng.random(len(sites)), side="right")
            for offset in range(choices.shape[1]):
                codes[sites + offset] = choices[drawn, offset]
        if len(self._errors):
            self._draw_correlated_errors(codes, rng)

        flipped = self._last_record[codes == FLIP]
        flips = (np.bincount(flipped, minlength=len(self._recording)) & 1).astype(np.uint8)
        sources = np.where(codes[self._recording] == PAD, -1, self._recording)
        # Feedback on a padded bit is decided already.
        padded = sources[self._read] < 0
        codes[self._feedback[padded & (flips[self._read] == 0)]] = SKIP

        is_kept = (codes < PAD) & (codes != SKIP)
        kept, new_place = np.flatnonzero(is_kept), np.cumsum(is_kept, dtype=np.int32) - is_kept
        sources = np.where(sources < 0, -1, new_place[sources])
        rows = self.rows.take(kept, axis=0)
        rows[:, OP], rows[:, WHEN] = codes[kept], 0
        read = self._read[~padded]
        rows[new_place[self._feedback[~padded]], WHEN] = 2 * (sources[read] + 1) + flips[read]
        return Shot(Stream(rows, self.terms), sources, flips)

    def _draw_correlated_errors(self, codes: Array, rng: np.random.Generator) -> None:
        is_drawn = rng.random(len(self._errors)) < self._error_probabilities
        # In each chain, only the first that is drawn fires.
        drawn_before: Array = np.cumsum(is_drawn) - is_drawn
        fires = is_drawn & (drawn_before == drawn_before[self._chain_starts])
        codes[self._error_paulis[~fires.repeat(self.rows[self._errors, A])]] = SKIP


def pieces(stream: Stream, results: Array, start: int, stop: int) -> Iterator[tuple[int, Stream]]:
    """Cut rows start…stop where feedback waits for an outcome, and decide it: (first row, piece).

    The caller runs each piece, and fills in `results`, before it asks for the next.
    """
    piece = Stream(stream.rows[start:stop], stream.terms) if stop - start < len(stream.rows) else stream
    (conditional,) = piece.rows[:, WHEN].nonzero()
    if not len(conditional):
        yield start, piece
        return
    rows, when = piece.rows.copy(), piece.rows[conditional, WHEN].tolist()
    rows[:, WHEN] = done = 0
    for index, condition in zip(conditional.tolist(), when, strict=True):
        source = (condition >> 1) - 1
        if source >= start + done:
            yield start + done, Stream(rows[done:index], stream.terms)
            done = index
        if not (int(results[source]) ^ condition) & 1:
            rows[index, OP] = SKIP
    yield start + done, Stream(rows[done:], stream.terms)
