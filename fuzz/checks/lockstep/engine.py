"""The lockstep engine: it runs one stream on several simulators, and stops at the first difference between them.

Two correct simulators draw different random outcomes, and from then on hold different states. So only one of them, the
leader, draws its own. It runs a piece of the stream first. The others, the followers, then run the same piece with each
random outcome forced to the leader's. A follower ignores the forcing where it finds the outcome determined, and reports
its own value. Correct simulators thus stay in the same state, and everything can be compared exactly: each outcome,
whether it was random, and the stabilizer state at each COMPARE row and at the end. Any difference proves a bug, and
`votes.py` decides whose. The one thing that forcing hides is whether the leader's random outcomes are fair, which is
left to the randomness check.

A simulator under test always leads, so it needs no way to force an outcome. It has already run the whole case in its
own process, and a `Recording` plays its answers back. If there is no simulator under test, the reference simulators
take turns at leading, so that each is tested both when it draws outcomes and when it is forced.

A segment is the part of a stream between two control rows (COMPARE, COPY, SWITCH, REBUILD), and has one leader. A piece
is the part of a segment that the leader runs before the followers catch up. It ends early where feedback needs an
outcome, or where it would take too long.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from fuzz.checks.lockstep import votes
from fuzz.checks.lockstep.graph_runner import GraphRunner
from fuzz.checks.lockstep.recording import Recording
from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, DrivenCase, Trial, as_driven
from fuzz.checks.lockstep.votes import Referee
from fuzz.circuits.streams.case import MAX_DENSE_QUBITS, StreamCase, as_forced, follow, initial_results, segments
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

# Places in the list of players, which starts with the reference simulators.
_GRAPH = REFERENCE_SIMULATORS.index("graphsim")
_STIM = REFERENCE_SIMULATORS.index("stim")

# In a case with blocks, the dense references hold this many random blocks, besides the first and the last.
_SAMPLED_BLOCKS = 12
# They also hold the block with this qubit, the first that a 16-bit index cannot name.
_FIRST_QUBIT_PAST_16_BITS = 2**16

# A stim circuit has no instruction for these, so stim must run a stream that has them step by step.
_NOT_IN_STIM_CIRCUITS = ops.codes_of(ops.PEEK, ops.POSTSELECT)

# The most bit operations in a piece, at n² for each row, so that a worker is never silent for long.
_WORK_PER_PIECE = 2**32
# However wide the register, a piece may have this many rows.
_SHORTEST_PIECE = 64

# Stim's Gaussian elimination is slow. It checks ours at the end of a case only if n² is at most twice the number of
# rows plus this, which means a long case or a few qubits.
_CROSS_CHECK_ALLOWANCE = 200

# For each value of a result, the bits to compare. If a simulator did not say whether it was random, only the outcome.
_COMPARED_BITS = np.where(np.arange(2 * UNTOLD) & UNTOLD, 1, 1 | ops.RANDOM).astype(np.int8)

# A simulator's tableau, or a sentence that says why what it showed is no stabilizer state.
_ShownState = Tableau | str


class Player(Protocol):
    """One of the simulators in lockstep."""

    name: str

    def run(self, stream: Stream, results: Array) -> None:
        """Run a stream. `results` holds the outcomes to force, and is overwritten with the simulator's results."""

    def tableau(self) -> Tableau | None:
        """Return the state, or None if the simulator does not show it."""

    def copy(self) -> Self:
        """Return a simulator in the same state."""


class Watch(NamedTuple):
    """The caller's means to observe a run of the engine, and to end it."""

    tally: Array = NO_TALLY  # the situations that the graph simulator meets are added to this
    on_call: Callable[[str], object] = lambda _name: None  # gets a simulator's name before each call into it
    stop_at: float = math.inf  # after this time, the case ends at its next comparison


def lockstep(case: StreamCase, subject: Recording | None = None, watch: Watch | None = None) -> Trial:
    """Run a case on the reference simulators, up to the first difference. If `subject` is given, it leads."""
    return _Lockstep(case, subject, watch or Watch()).run()


def run_leader_alone(case: StreamCase) -> Trial:
    """Get a case's outcomes from the reference simulator that leads it, and compare nothing.

    A case without a fixed leader is run in lockstep, since each simulator must keep up in order to take its turn.
    """
    engine = _LeaderAlone if as_driven(case).leader else _Lockstep
    return engine(case, subject=None, watch=Watch()).run()


class _View(NamedTuple):
    """A case as it is given to the dense references, chp and stim, which cannot hold a very wide register."""

    stream: Stream  # on qubits that are numbered by their places in `held`
    held: Array | None = None  # the qubits that they hold, or None for all
    origin: Array | None = None  # for each row, its place in the case's stream, or None if the places are the same


def _reference_view(case: DrivenCase) -> _View:
    """Choose the qubits that the dense references hold."""
    if case.block:
        return _view_of_sampled_blocks(case)
    held = case.qubits_to_hold()
    # A case that tests the public methods should call `stabilizers()` at full width, where that can be done.
    needs_full_width = case.calls and case.num_qubits <= MAX_DENSE_QUBITS
    if held is None or needs_full_width:
        return _View(case.stream)
    return _View(case.stream.relabel(held, np.arange(len(held))), held)


def _view_of_sampled_blocks(case: DrivenCase) -> _View:
    """Put a sample of the blocks side by side, and repeat each operation for every block of the sample."""
    num_blocks = case.num_qubits // case.block
    last = num_blocks - 1
    drawn = np.random.default_rng(case.seed).integers(num_blocks, size=_SAMPLED_BLOCKS)
    sample = np.unique([0, last, min(last, _FIRST_QUBIT_PAST_16_BITS // case.block), *drawn])
    held = (case.block * sample[:, None] + np.arange(case.block)).ravel()

    repeats = np.where(KIND[case.stream.codes] == ops.CONTROL, 1, len(sample))
    origin = np.repeat(np.arange(len(case.stream)), repeats)
    rows = case.stream.rows[origin]
    place_in_sample = np.arange(len(origin)) - np.searchsorted(origin, origin)
    rows[:, ops.A : ops.B + 1] += case.block * place_in_sample[:, None]
    return _View(Stream(rows), held, origin)


def _first_difference(results: Array, standard: Array) -> int | None:
    """Return the first row at which a simulator's results contradict `standard`, or None."""
    if results.tobytes() == standard.tobytes():
        return None
    (differing,) = ((results ^ standard) & _COMPARED_BITS.take(results)).nonzero()
    return int(differing[0]) if len(differing) else None


def _canonical(state: _ShownState) -> _ShownState:
    """Return a tableau's canonical form, or the reason why it is no state."""
    if isinstance(state, str):
        return state
    try:
        return canonical(state)
    except InvalidTableau as error:
        return str(error)


def _as_vote(state: _ShownState) -> tuple[str, ...]:
    """Return the generators as strings, or else just the reason why there is no state."""
    return (state,) if isinstance(state, str) else tuple(state.strings())


class _DifferenceFound(Exception):
    """Ends a run at its first difference."""

    def __init__(self, difference: Difference) -> None:
        self.difference = difference


class _Lockstep:
    """One run of one case."""

    def __init__(self, case: StreamCase, subject: Recording | None, watch: Watch) -> None:
        self.case = as_driven(case)
        self.subject = subject
        self.watch = watch
        # A recording's tableaus cover its whole register, so the references must hold all of that too.
        self.stream, self.held, self.origin = _View(case.stream) if subject else _reference_view(self.case)
        self.width = case.num_qubits if self.held is None else len(self.held)
        self.built_on = {subject.name: subject.built_on} if subject else {}
        # Whether stim, when it leads, takes each piece as one circuit. It then does not say which outcomes were random.
        self.stim_leads_in_bulk = not self.case.calls and _NOT_IN_STIM_CIRCUITS.isdisjoint(self.stream.uses)
        self.trial = Trial(case, initial_results(self.stream))

    def run(self) -> Trial:
        """Run the case, and return the trial with its rows numbered as in the case."""
        trial = self.trial
        try:
            self._run_segments()
        except _DifferenceFound as found:
            trial.difference = found.difference
        trial.outcomes = int(np.count_nonzero(trial.results[: trial.row + 1] >= 0))
        if self.origin is not None:
            # Each row was repeated for every sampled block. Keep the results of the first block.
            end = len(trial.case.stream)
            trial.row = int(np.append(self.origin, end)[trial.row])
            trial.last_comparison = end
            _, first_repeats = np.unique(self.origin, return_index=True)
            trial.results = trial.results[first_repeats]
        return trial

    def _call(self, name: str, method: Callable[..., Any], *arguments: Any) -> Any:
        """Call into the simulator of this name. If a reference simulator raises an exception, that is a difference."""
        self.watch.on_call(name)
        try:
            return method(*arguments)
        except (InvalidTableau, MemoryError):
            raise
        except Exception as error:
            if name not in REFERENCE_SIMULATORS:
                raise  # a recording only plays answers back, so the bug is in the harness
            what = f"{type(error).__name__}: {error}"
            raise _DifferenceFound(Difference(EXCEPTION, name, ["no exception"], [what], last_frames(error))) from None

    def _make_players(self) -> list[Player]:
        """Return the reference simulators in the order of `REFERENCE_SIMULATORS`, and then the subject."""
        case = self.case
        graph_may_lead = not self.subject and case.leader in (None, GraphRunner.name)
        players: list[Player] = [
            self._call("graphsim", GraphRunner, case, self.held, self.watch.tally, graph_may_lead),
            self._call("chp", Chp, self.width, case.seed),
            self._call("stim", Stim, self.width, case.seed),
        ]
        if self.subject:
            players.append(self.subject)
        return players

    def _leader(self, players: list[Player], segment: int) -> Player:
        """Return the player that leads the segment with this number."""
        if self.subject:
            return self.subject
        if self.case.leader:
            return players[REFERENCE_SIMULATORS.index(self.case.leader)]
        return players[(self.case.seed + segment) % len(REFERENCE_SIMULATORS)]

    def _rows_per_piece(self) -> int:
        if self.case.block:
            return len(self.stream) + 1  # no limit, since the repeats of one operation must stay together
        return max(_SHORTEST_PIECE, _WORK_PER_PIECE // self.width**2)

    def _run_segments(self) -> None:
        """Run each segment, and then the control row that ends it."""
        trial = self.trial
        players = self._make_players()
        copies: list[Player] | None = None
        rows_per_piece = self._rows_per_piece()
        for number, (start, stop, control) in enumerate(segments(self.stream)):
            for part_start in range(start, stop, rows_per_piece):
                part_stop = min(part_start + rows_per_piece, stop)
                for first_row, piece in pieces(self.stream, trial.results, part_start, part_stop):
                    self._run_piece(players, self._leader(players, number), first_row, piece)
            trial.row = stop
            if control == ops.COMPARE:
                self._compare_states(players)
                if clock.now() > self.watch.stop_at and self.origin is None:
                    trial.case = trial.case.up_to(stop)
                    trial.results = trial.results[:stop]
                    return
            elif control == ops.COPY:
                self._count_use(players, control)
                copies = [self._call(player.name, player.copy) for player in players]
            elif control == ops.SWITCH and copies:
                players, copies = copies, players
            elif control == ops.REBUILD and isinstance(graph := players[_GRAPH], GraphRunner):
                self._call(graph.name, graph.rebuild)

    def _count_use(self, players: list[Player], code: int) -> None:
        """Count a subject's `copy()` or `stabilizers()` for the table of what was reached."""
        if self.subject and isinstance(graph := players[_GRAPH], GraphRunner):
            graph.count_use(code)

    def _lead(self, leader: Player, first_row: int, piece: Stream) -> Array:
        """Run a piece on the leader. Return its results, as a view into those of the trial."""
        stop = first_row + len(piece)
        self.trial.row = stop - 1
        results = self.trial.results[first_row:stop]
        run = leader.run_whole if self.stim_leads_in_bulk and isinstance(leader, Stim) else leader.run
        self._call(leader.name, run, piece, results)
        return results

    def _run_piece(self, players: list[Player], leader: Player, first_row: int, piece: Stream) -> None:
        """Run a piece on the leader and then on each follower, and compare their results."""
        leader_results = self._lead(leader, first_row, piece)
        forced = as_forced(leader_results)
        answers = {leader.name: leader_results}
        for follower in players:
            if follower is not leader:
                answers[follower.name] = forced.copy()
                self._call(follower.name, follower.run, piece, answers[follower.name])

        # Chp is not trusted above the others. It is the standard because it always says whether an outcome was random.
        standard = answers["chp"]
        differing = [row for answer in answers.values() if (row := _first_difference(answer, standard)) is not None]
        if differing:
            row = min(differing)
            self.trial.row = first_row + row
            raise _DifferenceFound(self._judge_outcome({name: int(answer[row]) for name, answer in answers.items()}))
        leader_results[:] = standard

    def _referee(self, answers: dict[str, Any], stop: int) -> Referee | None:
        """Return a referee for the rows before `stop`, if the reference simulators disagree and one can be had."""
        if len({answers[name] for name in REFERENCE_SIMULATORS}) == 1:
            return None
        return Referee.after(self.stream[:stop], self.trial.results[:stop])

    def _judge_outcome(self, answers: dict[str, int]) -> Difference:
        """Decide who is wrong, given each player's result for the current row."""
        stop = self.trial.row + 1
        if answers["stim"] & UNTOLD:
            # Stim led in bulk. Run it again step by step, so that it also says whether the outcome was random.
            results = as_forced(self.trial.results[:stop])
            self._call("stim", list, follow(Stim(self.width, 0), self.stream[:stop], results))
            answers["stim"] = int(results[-1])
        referee = self._referee(answers, stop)
        return votes.on_outcome(answers, referee.last_result if referee else None, self.built_on)

    def _shown_states(self, players: list[Player]) -> dict[str, _ShownState]:
        """Return the state of each player that shows one."""
        states: dict[str, _ShownState] = {}
        for player in players:
            try:
                if (tableau := self._call(player.name, player.tableau)) is not None:
                    states[player.name] = tableau
            except InvalidTableau as error:
                states[player.name] = str(error)
        return states

    def _compare_states(self, players: list[Player]) -> None:
        states = self._shown_states(players)
        if len(states) == len(players):
            self._count_use(players, ops.COMPARE)
            self.trial.tableaus += 1
            self.trial.last_comparison = self.trial.row
        # Stim's tableau is a valid state by construction, so any that agrees with it is valid too.
        tableaus = [state for state in states.values() if not isinstance(state, str)]
        all_agree = len(tableaus) == len(states) and are_one_state(tableaus)
        is_final = self.trial.row == len(self.stream)
        is_cheap = self.width**2 <= _CROSS_CHECK_ALLOWANCE + 2 * self.trial.row
        if not all_agree or (is_final and is_cheap):
            self._check_canonical_form(players[_STIM], states["stim"])
        if not all_agree:
            raise _DifferenceFound(self._judge_states(states))

    def _check_canonical_form(self, stim: Player, state: _ShownState) -> None:
        """Compare our canonical form of stim's state with stim's own. A bug there could hide or invent a difference."""
        if not isinstance(stim, Stim) or self.width > MAX_DENSE_QUBITS:
            return
        form = _canonical(state)
        if isinstance(form, str) or not self._call("stim", stim.has_canonical_form, form.strings()):
            truth = tuple(stim.canonical_strings())
            difference = votes.on_state({votes.CANONICALISATION: _as_vote(form)}, truth, built_on={}, held=self.held)
            raise _DifferenceFound(difference)

    def _judge_states(self, states: dict[str, _ShownState]) -> Difference:
        """Decide who is wrong, given each player's state at the current row."""
        forms = {name: _canonical(state) for name, state in states.items()}
        answers = {name: _as_vote(form) for name, form in forms.items()}
        truth = None
        if referee := self._referee(answers, self.trial.row):
            valid_states = (answers[name] for name, form in forms.items() if not isinstance(form, str))
            truth = next(filter(referee.accepts, valid_states), None)
        return votes.on_state(answers, truth, self.built_on, self.held)


class _LeaderAlone(_Lockstep):
    """A run in which the followers do nothing, and nothing is compared."""

    def _run_piece(self, players: list[Player], leader: Player, first_row: int, piece: Stream) -> None:
        self._lead(leader, first_row, piece)

    def _compare_states(self, players: list[Player]) -> None:
        pass
