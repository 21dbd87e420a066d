"""The one engine. A leader runs each segment by its own coins, and the followers are forced after it."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Protocol, Self, TypeVar

import numpy as np

from fuzz.engine import verdict
from fuzz.engine.case import MAX_DENSE_QUBITS, Case, Discrepancy, Trial, wishes
from fuzz.engine.graph_runner import GraphRunner
from graphsim import ops
from graphsim.algorithm.execute import NO_TALLY
from graphsim.ops import KIND, Array, Stream
from graphsim.reader.program import pieces
from oracle import statevector
from oracle.canonical import InvalidTableau, Tableau, canonical, reduced
from oracle.chp import Chp
from oracle.stim_adapter import UNTOLD, Stim

OUR_THREE = ("graphsim", "chp", "stim")
_SAMPLED_BLOCKS = 12
# For a quick look at a whole segment of untold results. Any other result maps to 2, and so takes the slow way.
_VALUE = bytes(byte & 1 if byte < 255 else byte for byte in range(256))
_VALUE_IF_UNTOLD = bytes(_VALUE[byte] if byte & UNTOLD else 2 for byte in range(256))
_NEEDS_STEPS = np.isin(KIND, (ops.PEEK, ops.POSTSELECT))


class Simulator(Protocol):
    name: str

    def run(self, stream: Stream, results: Array) -> None: ...
    def tableau(self) -> Tableau | None: ...
    def copy(self) -> Self: ...


AnySimulator = TypeVar("AnySimulator", bound=Simulator)


def _ignore(_name: str) -> None:
    pass


def lockstep(
    case: Case,
    subject: Simulator | None = None,
    tally: Array = NO_TALLY,
    on_turn: Callable[[str], None] = _ignore,
    stop_at: float = math.inf,
) -> Trial:
    """Run a case on our three, behind `subject` if there is one, up to the first discrepancy or `stop_at`."""
    return _Lockstep(case, subject, tally, on_turn).run(stop_at)


def segments(stream: Stream) -> Iterator[tuple[int, int, int]]:
    """(start, stop, the control operation at stop). The stream ends with a comparison."""
    stops = np.flatnonzero(KIND.take(stream.codes) == ops.CONTROL)
    start = 0
    for stop, control in zip(stops.tolist(), stream.codes[stops].tolist(), strict=True):
        yield start, stop, control
        start = stop + 1
    yield start, len(stream), ops.COMPARE


def follow(simulator: AnySimulator, stream: Stream, results: Array) -> Iterator[AnySimulator]:
    """Run one simulator by itself, forced to `results`, and yield it at each comparison."""
    spare: AnySimulator | None = None
    for start, stop, control in segments(stream):
        for first, piece in pieces(stream, results, start, stop):
            simulator.run(piece, results[first : first + len(piece)])
        if control == ops.COMPARE:
            yield simulator
        elif control == ops.COPY:
            spare = simulator.copy()
        elif control == ops.SWITCH and spare:
            simulator, spare = spare, simulator


def as_forced(results: Array) -> Array:
    return np.minimum(results, results & 1)


def _reference_view(case: Case) -> tuple[Array | None, Stream, Array | None]:
    """The qubits that the references hold, their stream, and each of its rows' place in the case."""
    if case.block:
        count = case.num_qubits // case.block
        drawn = np.random.default_rng(case.seed).integers(count, size=_SAMPLED_BLOCKS)
        sample = np.unique([0, count - 1, min(count - 1, 2**16 // case.block), *drawn])
        copies = np.where(KIND[case.stream.codes] == ops.CONTROL, 1, len(sample))
        origin = np.repeat(np.arange(len(case.stream)), copies)
        rows = case.stream.rows[origin]
        rows[:, ops.A : ops.B + 1] += case.block * (np.arange(len(origin)) - np.searchsorted(origin, origin))[:, None]
        return (case.block * sample[:, None] + np.arange(case.block)).ravel(), Stream(rows), origin
    if case.num_qubits <= MAX_DENSE_QUBITS:
        return None, case.stream, None
    held = np.union1d(case.stream.qubits(), [0])
    return held, case.stream.relabel(held, np.arange(len(held))), None


def _first_difference(answer: Array, standard: Array) -> int | None:
    if answer.tobytes() == standard.tobytes():
        return None
    if answer.tobytes().translate(_VALUE_IF_UNTOLD) == standard.tobytes().translate(_VALUE):
        return None
    # Where a simulator did not say whether a coin decided, only the value is compared.
    differing = (answer ^ standard) & ~(answer >> 1 & 2) & 3 != 0
    return int(differing.argmax()) if differing.any() else None


def _attempt(normalise: Callable[[Tableau], Tableau], tableau: Tableau | str) -> Tableau | str:
    """A string says why it is no state."""
    try:
        return tableau if isinstance(tableau, str) else normalise(tableau)
    except InvalidTableau as error:
        return str(error)


class _Found(Exception):
    def __init__(self, discrepancy: Discrepancy) -> None:
        self.discrepancy = discrepancy


class _Lockstep:
    def __init__(self, case: Case, subject: Simulator | None, tally: Array, on_turn: Callable[[str], None]) -> None:
        self.case, self.subject, self.tally, self.on_turn = case, subject, tally, on_turn
        self.held, self.stream, self.origin = (None, case.stream, None) if subject else _reference_view(case)
        self.width = case.num_qubits if self.held is None else len(self.held)
        self.results = wishes(self.stream)
        self.checks: Counter[str] = Counter()
        self.row = 0
        self.turn = OUR_THREE[0]

    def run(self, stop_at: float) -> Trial:
        discrepancy = None
        try:
            self._run_segments(stop_at)
        except _Found as found:
            discrepancy = found.discrepancy
        except Exception as error:
            discrepancy = verdict.raised(self.turn, self.row, error)
        self.checks["outcomes"] = int(np.count_nonzero(self.results[: self.row + 1] >= 0))
        if self.origin is None:
            return Trial(self.case, self.results, discrepancy, self.checks)
        if discrepancy:
            discrepancy = verdict.moved(
                discrepancy, int(np.append(self.origin, len(self.case.stream))[discrepancy.row])
            )
        return Trial(self.case, self.results[np.unique(self.origin, return_index=True)[1]], discrepancy, self.checks)

    def _take_turn(self, simulator: Simulator) -> Simulator:
        self.turn = simulator.name
        self.on_turn(simulator.name)
        return simulator

    def _run_segments(self, stop_at: float) -> None:
        case = self.case
        current: list[Simulator] = [
            GraphRunner(case, self.held, self.tally),
            Chp(self.width, case.seed),
            Stim(self.width, case.seed),
            *([self.subject] if self.subject else []),
        ]
        spares = None
        fixed = 3 if self.subject else OUR_THREE.index(case.leader) if case.leader else None
        stim_in_bulk = not case.calls and not _NEEDS_STEPS.take(self.stream.codes).any()
        for number, (start, stop, control) in enumerate(segments(self.stream)):
            leader = (case.seed + number) % 3 if fixed is None else fixed
            for first, piece in pieces(self.stream, self.results, start, stop) if stop > start else ():
                self._run_piece(current, leader, first, piece, stim_in_bulk)
            self.row = stop
            if control == ops.COMPARE:
                self._compare(current)
                if time.monotonic() > stop_at and self.origin is None:
                    self.case, self.results = case.with_stream(case.stream[:stop]), self.results[:stop]
                    return
            elif control == ops.COPY:
                spares = [self._take_turn(simulator).copy() for simulator in current]
            elif control == ops.SWITCH and spares:
                current, spares = spares, current
            elif control == ops.REBUILD and isinstance(graph := self._take_turn(current[0]), GraphRunner):
                graph.rebuild()

    def _run_piece(self, simulators: list[Simulator], leader: int, first: int, piece: Stream, in_bulk: bool) -> None:
        self.row = first + len(piece) - 1
        led = self.results[first : first + len(piece)]
        simulator = self._take_turn(simulators[leader])
        if in_bulk and isinstance(simulator, Stim):
            simulator.run_whole(piece, led)
        else:
            simulator.run(piece, led)
        forced = as_forced(led)
        answers = {simulator.name: led}
        for follower in simulators[:leader] + simulators[leader + 1 :]:
            answers[follower.name] = forced.copy()
            self._take_turn(follower).run(piece, answers[follower.name])

        standard = answers["chp"]
        wrong = [row for answer in answers.values() if (row := _first_difference(answer, standard)) is not None]
        if wrong:
            self.row = first + min(wrong)
            raise _Found(self._judge_outcome({name: int(answer[min(wrong)]) for name, answer in answers.items()}))
        led[:] = standard

    def _second_opinion(self, simulator: Simulator, stop: int) -> tuple[Simulator, Array]:
        results = as_forced(self.results[:stop])
        *_, simulator = follow(self._take_turn(simulator), self.stream[:stop], results)
        return simulator, results

    def _referee(self, votes: dict[str, object], stop: int) -> tuple[Simulator, Array] | None:
        if self.width > statevector.MAX_QUBITS or stop > 5000 or len({votes[name] for name in OUR_THREE}) == 1:
            return None
        return self._second_opinion(statevector.StateVector(self.width, 0), stop)

    def _judge_outcome(self, votes: dict[str, int]) -> Discrepancy:
        if votes["stim"] & UNTOLD:
            votes["stim"] = int(self._second_opinion(Stim(self.width, 0), self.row + 1)[1][-1])
        refereed = self._referee(dict(votes), self.row + 1)
        return verdict.on_outcome(self.row, votes, int(refereed[1][-1]) if refereed else None)

    def _compare(self, simulators: list[Simulator]) -> None:
        tableaus: dict[str, Tableau | str] = {}
        for simulator in simulators:
            try:
                if (tableau := self._take_turn(simulator).tableau()) is not None:
                    tableaus[simulator.name] = tableau
            except InvalidTableau as error:
                tableaus[simulator.name] = str(error)
        self.checks["tableaus"] += len(tableaus) == len(simulators)
        # Stim's is among them, and is a state by construction. So the rows of all that equal it commute.
        quick = (_attempt(reduced, tableau) for tableau in tableaus.values())
        agreed = {None if isinstance(form, str) else form.fingerprint() for form in quick}
        failed = len(agreed) > 1 or None in agreed

        # All forms come from one routine, so a fault in it could hide a difference, or invent one.
        affordable = self.row == len(self.stream) and self.width**2 <= 200 + 2 * self.row
        if not failed and not affordable:
            return
        forms = {name: _attempt(canonical, tableau) for name, tableau in tableaus.items() if failed or name == "stim"}
        rows = {name: (form,) if isinstance(form, str) else tuple(form.strings()) for name, form in forms.items()}
        stim = self._take_turn(simulators[2])
        if isinstance(stim, Stim) and self.width <= MAX_DENSE_QUBITS:
            truth = tuple(stim.canonical_strings())
            if truth != rows["stim"]:
                raise _Found(verdict.on_state(self.row, {"canonicalisation": rows["stim"]}, truth, self.held))
        if failed:
            truths: Iterator[tuple[str, ...]] = iter(())
            if (refereed := self._referee(dict(rows), self.row)) and isinstance(
                vector := refereed[0], statevector.StateVector
            ):
                valid = (rows[name] for name, form in forms.items() if not isinstance(form, str))
                truths = (form for form in valid if all(map(vector.is_stabilized_by, form)))
            raise _Found(verdict.on_state(self.row, rows, next(truths, None), self.held))
