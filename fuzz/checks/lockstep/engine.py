"""The one engine. A leader runs each segment by its own coins, and the followers are forced after it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from fuzz.checks.lockstep import votes
from fuzz.checks.lockstep.graph_runner import GraphRunner
from fuzz.checks.lockstep.recording import Recording
from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, DrivenCase, Trial, driven
from fuzz.checks.lockstep.votes import Referee
from fuzz.circuits.streams.case import MAX_DENSE_QUBITS, StreamCase, as_forced, follow, postselected, segments
from fuzz.core import clock
from fuzz.core.errors import last_frames
from fuzz.core.failure import EXCEPTION, Difference
from graphsim import ops
from graphsim.algorithm.execute import NO_TALLY
from graphsim.ops import KIND, Array, Stream
from graphsim.reader.program import pieces
from oracle.canonical import InvalidTableau, Tableau, are_one_state, canonical
from oracle.chp import Chp
from oracle.stim_adapter import UNTOLD, Stim

_SAMPLED_BLOCKS = 12  # besides the first, the last, and the one at qubit 2**16
_NEED_STEPS = ops.codes_of(ops.PEEK, ops.POSTSELECT)  # stim's circuits have no word for these
# A measurement costs up to n² bit operations. A piece has at most this many, so that a worker is never silent for long.
_WORK_PER_PIECE, _SHORTEST_PIECE = 2**32, 64
# Stim's own elimination is slow. It checks ours after a case with about n² / 2 operations, or on a few qubits.
_FREE_CROSS_CHECK = 200
_COMPARED_BITS = np.where(np.arange(2 * UNTOLD) & UNTOLD, 1, 1 | ops.RANDOM).astype(np.int8)  # by the result


class Player(Protocol):
    """One of the simulators in lockstep."""

    name: str

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with what came."""

    def tableau(self) -> Tableau | None:
        """Return the state, if it is shown."""

    def copy(self) -> Self:
        """Return a simulator in the same state."""


class Watch(NamedTuple):
    """How a run of the engine is followed from outside."""

    tally: Array = NO_TALLY  # gets the situations that the graph simulator meets
    on_turn: Callable[[str], object] = str  # told whose turn it is
    stop_at: float = math.inf  # after this, the case ends at its next comparison


def lockstep(case: StreamCase, subject: Recording | None = None, watch: Watch | None = None) -> Trial:
    """Run a case on our three, behind `subject` if there is one, up to the first difference."""
    return _Lockstep(case, subject, watch or Watch()).run()


def led_alone(case: StreamCase) -> Trial:
    """Run a case on the one of our three that leads it, with nothing to compare. All run if they lead by turns."""
    return (_Alone if driven(case).leader else _Lockstep)(case, None, Watch()).run()


class _View(NamedTuple):
    """A case as the dense references see it."""

    stream: Stream
    held: Array | None = None  # the qubits that they hold, if not all
    origin: Array | None = None  # each row's place in the case, if those differ


def _reference_view(case: DrivenCase) -> _View:
    if case.block:
        count = case.num_qubits // case.block
        drawn = np.random.default_rng(case.seed).integers(count, size=_SAMPLED_BLOCKS)
        sample = np.unique([0, count - 1, min(count - 1, 2**16 // case.block), *drawn])
        copies = np.where(KIND[case.stream.codes] == ops.CONTROL, 1, len(sample))
        origin = np.repeat(np.arange(len(case.stream)), copies)
        rows = case.stream.rows[origin]
        place_in_sample = np.arange(len(origin)) - np.searchsorted(origin, origin)
        rows[:, ops.A : ops.B + 1] += case.block * place_in_sample[:, None]
        return _View(Stream(rows), (case.block * sample[:, None] + np.arange(case.block)).ravel(), origin)
    # Through the public methods, `stabilizers()` is to be tried at full width where that can be done.
    if (held := case.few_active_qubits()) is None or (case.calls and case.num_qubits <= MAX_DENSE_QUBITS):
        return _View(case.stream)
    return _View(case.stream.relabel(held, np.arange(len(held))), held)


def _first_difference(answer: Array, standard: Array) -> int | None:
    """Compare results. Where a simulator did not say whether a coin decided, only the outcome counts."""
    if answer.tobytes() == standard.tobytes():
        return None
    (differing,) = ((answer ^ standard) & _COMPARED_BITS.take(answer)).nonzero()
    return int(differing[0]) if len(differing) else None


def _canonical(tableau: Tableau | str) -> Tableau | str:
    """Return a tableau's canonical form, or a string that says why it is no state."""
    try:
        return tableau if isinstance(tableau, str) else canonical(tableau)
    except InvalidTableau as error:
        return str(error)


class _Found(Exception):
    def __init__(self, difference: Difference) -> None:
        self.difference = difference


class _Lockstep:
    def __init__(self, case: StreamCase, subject: Recording | None, watch: Watch) -> None:
        self.case, self.subject, self.watch = driven(case), subject, watch
        self.stream, self.held, self.origin = _View(case.stream) if subject else _reference_view(self.case)
        self.width = case.num_qubits if self.held is None else len(self.held)
        self.voices = {subject.name: subject.voice} if subject else {}
        self.trial = Trial(case, postselected(self.stream))

    def run(self) -> Trial:
        trial = self.trial
        try:
            self._run_segments()
        except _Found as found:
            trial.difference = found.difference
        trial.outcomes = int(np.count_nonzero(trial.results[: trial.row + 1] >= 0))
        if self.origin is not None:
            places = np.append(self.origin, len(trial.case.stream))
            trial.row, trial.last_comparison = int(places[trial.row]), len(trial.case.stream)
            trial.results = trial.results[np.unique(self.origin, return_index=True)[1]]
        return trial

    def _call(self, name: str, method: Callable[..., Any], *arguments: Any) -> Any:
        """Give a simulator its turn. An exception is then its own, and any other is the engine's."""
        self.watch.on_turn(name)
        try:
            return method(*arguments)
        except (InvalidTableau, MemoryError):
            raise
        except Exception as error:
            if name not in REFERENCE_SIMULATORS:
                raise  # what the subject answered is only being read back
            what = f"{type(error).__name__}: {error}"
            raise _Found(Difference(EXCEPTION, name, ["no exception"], [what], last_frames(error))) from None

    def _start(self) -> list[Player]:
        """Return the players: our three in the order of their names, and then the subject."""
        case = self.case
        may_lead = not self.subject and case.leader in (None, GraphRunner.name)
        return [
            self._call("graphsim", GraphRunner, case, self.held, self.watch.tally, may_lead),
            self._call("chp", Chp, self.width, case.seed),
            self._call("stim", Stim, self.width, case.seed),
            *([self.subject] if self.subject else []),
        ]

    def _leader(self, players: list[Player], segment: int) -> Player:
        if self.subject:
            return self.subject
        turn = (
            REFERENCE_SIMULATORS.index(self.case.leader)
            if self.case.leader
            else (self.case.seed + segment) % len(REFERENCE_SIMULATORS)
        )
        return players[turn]

    def _run_segments(self) -> None:
        trial, players, spares = self.trial, self._start(), None
        stim_in_bulk = not self.case.calls and _NEED_STEPS.isdisjoint(self.stream.uses)
        longest = (
            max(_SHORTEST_PIECE, _WORK_PER_PIECE // self.width**2) if not self.case.block else len(self.stream) + 1
        )
        for number, (start, stop, control) in enumerate(segments(self.stream)):
            for part in range(start, stop, longest):
                for first, piece in pieces(self.stream, trial.results, part, min(part + longest, stop)):
                    self._run_piece(players, self._leader(players, number), first, piece, stim_in_bulk)
            trial.row = stop
            if control == ops.COMPARE:
                self._compare(players)
                if clock.now() > self.watch.stop_at and self.origin is None:
                    trial.case, trial.results = trial.case.up_to(stop), trial.results[:stop]
                    return
            elif control == ops.COPY:
                self._count_use(players, control)
                spares = [self._call(player.name, player.copy) for player in players]
            elif control == ops.SWITCH and spares:
                players, spares = spares, players
            elif control == ops.REBUILD and isinstance(graph := players[0], GraphRunner):
                self._call(graph.name, graph.rebuild)

    def _count_use(self, players: list[Player], code: int) -> None:
        if self.subject and isinstance(graph := players[0], GraphRunner):
            graph.count_use(code)

    def _lead(self, leader: Player, first: int, piece: Stream, in_bulk: bool) -> Array:
        stop = first + len(piece)
        self.trial.row, led = stop - 1, self.trial.results[first:stop]
        self._call(leader.name, leader.run_whole if in_bulk and isinstance(leader, Stim) else leader.run, piece, led)
        return led

    def _run_piece(self, players: list[Player], leader: Player, first: int, piece: Stream, in_bulk: bool) -> None:
        led = self._lead(leader, first, piece, in_bulk)
        forced, answers = as_forced(led), {leader.name: led}
        for follower in players:
            if follower is not leader:
                answers[follower.name] = forced.copy()
                self._call(follower.name, follower.run, piece, answers[follower.name])

        standard = answers["chp"]  # it always says whether a coin decided
        wrong = [row for answer in answers.values() if (row := _first_difference(answer, standard)) is not None]
        if wrong:
            self.trial.row = first + min(wrong)
            raise _Found(self._judge_outcome({name: int(answer[min(wrong)]) for name, answer in answers.items()}))
        led[:] = standard

    def _referee(self, answers: dict[str, Any], stop: int) -> Referee | None:
        if len({answers[name] for name in REFERENCE_SIMULATORS}) == 1:
            return None
        return Referee.after(self.stream[:stop], self.trial.results[:stop])

    def _judge_outcome(self, answers: dict[str, int]) -> Difference:
        stop = self.trial.row + 1
        if answers["stim"] & UNTOLD:
            # It led in bulk. Step by step, it also says whether a coin decided.
            results = as_forced(self.trial.results[:stop])
            self._call("stim", list, follow(Stim(self.width, 0), self.stream[:stop], results))
            answers["stim"] = int(results[-1])
        referee = self._referee(answers, stop)
        return votes.on_outcome(answers, referee.last_result if referee else None, self.voices)

    def _compare(self, players: list[Player]) -> None:
        tableaus: dict[str, Tableau | str] = {}
        for player in players:
            try:
                if (tableau := self._call(player.name, player.tableau)) is not None:
                    tableaus[player.name] = tableau
            except InvalidTableau as error:
                tableaus[player.name] = str(error)
        if len(tableaus) == len(players):
            self._count_use(players, ops.COMPARE)
            self.trial.tableaus += 1
            self.trial.last_comparison = self.trial.row
        # Stim's is among them, and is a state by construction.
        readable = [tableau for tableau in tableaus.values() if not isinstance(tableau, str)]
        agreed = len(readable) == len(tableaus) and are_one_state(readable)
        is_last = self.trial.row == len(self.stream)
        if not agreed or (is_last and self.width**2 <= _FREE_CROSS_CHECK + 2 * self.trial.row):
            self._check_canonical_form(players[REFERENCE_SIMULATORS.index("stim")], tableaus["stim"])
        if not agreed:
            raise _Found(self._judge_states(tableaus))

    def _check_canonical_form(self, stim: Player, tableau: Tableau | str) -> None:
        """Compare our elimination with stim's. A fault in it could hide a difference, or invent one."""
        if isinstance(stim, Stim) and self.width <= MAX_DENSE_QUBITS:
            ours = _canonical(tableau)
            if isinstance(ours, str) or not self._call("stim", stim.has_canonical_form, ours.strings()):
                theirs = tuple(stim.canonical_strings())
                raise _Found(votes.on_state({"canonicalisation": _rows(ours)}, theirs, {}, self.held))

    def _judge_states(self, tableaus: dict[str, Tableau | str]) -> Difference:
        forms = {name: _canonical(tableau) for name, tableau in tableaus.items()}
        answers = {name: _rows(form) for name, form in forms.items()}
        truth = None
        if referee := self._referee(answers, self.trial.row):
            states = (answers[name] for name, form in forms.items() if not isinstance(form, str))
            truth = next(filter(referee.accepts, states), None)
        return votes.on_state(answers, truth, self.voices, self.held)


class _Alone(_Lockstep):
    def _run_piece(self, players: list[Player], leader: Player, first: int, piece: Stream, in_bulk: bool) -> None:
        self._lead(leader, first, piece, in_bulk)

    def _compare(self, players: list[Player]) -> None:
        pass


def _rows(form: Tableau | str) -> tuple[str, ...]:
    return (form,) if isinstance(form, str) else tuple(form.strings())
