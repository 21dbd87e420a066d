"""Many shots of one circuit, each simulated in full."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from graphsim.algorithm import execute
from graphsim.ops import FREE, Array
from graphsim.reader.program import Program, Shot, pieces

# A shot is run in strides of about this long, so that progress shows and Ctrl-C is heard.
_STRIDE_SECONDS, _FIRST_STRIDE, _STRIDES = 0.1, 256, (16, 2**16)


class Runner:
    """Runs shots on a graph of their own. `on_progress` is told what share of the current one is done."""

    def __init__(self, num_qubits: int, on_progress: Callable[[float], object] = float) -> None:
        self._num_qubits, self._on_progress, self._stride = num_qubits, on_progress, _FIRST_STRIDE

    def record(self, shot: Shot, seed: int, force: int = FREE) -> Array:
        """Return the record of a shot whose noise is drawn. `force` decides every random outcome."""
        graph = execute.new_graph(self._num_qubits, seed)
        results, done = np.full(len(shot.stream), force, np.int8), 0
        while done < len(results):
            started, stop = time.monotonic(), min(done + self._stride, len(results))
            for first, piece in pieces(shot.stream, results, done, stop):
                execute.call(execute.run, graph, piece.rows, piece.terms, results[first:], execute.NO_TALLY)
            is_quick = time.monotonic() - started < _STRIDE_SECONDS
            self._stride = min(2 * self._stride, _STRIDES[1]) if is_quick else max(self._stride // 4, _STRIDES[0])
            done = stop
            self._on_progress(done / len(results))
        return shot.record(results)


def sample_shots(
    program: Program, shots: int, seed: int | None, on_progress: Callable[[float], object] = float
) -> Iterator[Array]:
    """Yield the record of each shot. `on_progress` is told how many are done, with a fraction."""
    rng, number = np.random.default_rng(seed), 0
    runner = Runner(program.num_qubits, lambda share: on_progress(number + share))
    for number in range(shots):  # noqa: B007  (the line above reads it)
        yield runner.record(program.draw(rng), int(rng.integers(2**63)))
