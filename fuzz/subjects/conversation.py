"""Sending the stream of a case to a simulator, and letting the simulator run ahead of the harness.

A `Conversation` sends one case as a series of messages, and collects the answers in a `Trace`. It takes several
messages if the stream is long, if feedback must wait for an outcome, or if the simulator answers only part of one.

Running ahead. With a fast simulator, checking a trace against the references is a large part of the time, and the
simulator would be idle during it. So the harness announces the cases that it expects to judge next, and `RunAheadQueue`
sends them while earlier ones are being checked. When the harness gets to a case, it *claims* the conversation, which is
often finished by then. The expectation can be wrong, for example when a failure must be shrunk first. The queued cases
are then *withdrawn*. Three rules keep all this from changing what is found:

- Only one request is under way at a time, and each case begins with `new`. So the simulator sees the same protocol as
  without running ahead, and an exception, a crash or a hang always belongs to the case at the head of the queue.
- Running ahead never waits: it reads only a reply that has already arrived. So a hang is timed when its case is
  claimed, under the limit that the case would have had anyway.
- Withdrawing loses no exception, crash or hang. A case that failed keeps its trace until it is claimed. A case that
  did not answer during the short wait of a withdrawal may only be slow, so it is left to be run again.
  `RunAheadQueue.unclaimed` hands both to the harness to judge.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fuzz.circuits.streams.case import StreamCase
from fuzz.core import clock
from fuzz.core.failure import HANG, Difference
from fuzz.subjects.remote import CallFailed, Remote
from graphsim import ops
from graphsim.ops import Array
from oracle.canonical import InvalidTableau, Tableau

STABILIZERS = "stabilizers"  # the protocol's operation that asks for the state

# How `Trace.during` names the calls that are no operation of the stream.
CONSTRUCTOR = "the constructor"
RUN = "run()"
_CALL_OF_VERB = {"new": CONSTRUCTOR, "run": RUN, STABILIZERS: "stabilizers()"}


@dataclass(eq=False)
class Trace:
    """What a simulator answered in one case, and how it failed if it raised, crashed or hung."""

    case: StreamCase
    results: Array  # for each row of the stream: its result, or `ops.FREE` if it has none
    reached: int = 0  # the number of rows that are known to be done
    states: dict[int, Tableau | InvalidTableau] = field(default_factory=dict)  # keyed by the row of the comparison
    failure: Difference | None = None
    failed_row: int = 0  # the length of the stream, if the failure came after the stream or has no single row
    during: str = ""  # the call that failed, if that is known and is no operation of the stream

    @property
    def used(self) -> frozenset[int]:
        """The codes of the operations that the simulator has completed."""
        codes = self.case.up_to(self.reached).stream.uses
        return codes | {ops.COMPARE} if self.states else codes


class Message(NamedTuple):
    """Operations of the protocol to send in one request."""

    rows: list[int]  # for each operation, the row of the stream that it belongs to
    operations: list[str]
    end: int  # the number of rows that are done once every operation is answered


class Conversation:
    """The exchange of messages for one case, which fills in its trace.

    `messages` is advanced only when the previous message is fully answered, so it may read the trace to decide
    feedback. `store_answer(trace, row, operation, answer)` puts one answer into the trace. `is_stepwise` says that
    the simulator takes one operation at a time, so that an answer shows all earlier rows to be done. With `inspect`,
    the conversation ends by asking for the state, unless the trace already has it.
    """

    def __init__(
        self,
        remote: Remote,
        trace: Trace,
        messages: Iterator[Message],
        store_answer: Callable[[Trace, int, str, Any], None],
        *,
        is_stepwise: bool,
        inspect: bool,
    ) -> None:
        self._remote = remote
        self._messages = messages
        self._store_answer = store_answer
        self._is_stepwise = is_stepwise
        self._wants_final_state = inspect
        self.trace = trace
        self.was_sent_ahead = False
        self.pending = self._next_message()  # the message to be answered next, or None once the conversation is over

    def finish(self, stop_at: float = math.inf) -> Trace:
        """Exchange messages until the case is done or has failed. After `stop_at`, the rest of the stream is cut."""
        while self.pending:
            self.step(stop_at)
        return self.trace

    def step(self, stop_at: float = math.inf) -> None:
        """Get the reply to the pending message, and prepare the next message."""
        assert self.pending
        trace = self.trace
        rows, operations, end = self.pending
        # A crash or a hang does not tell which operation caused it, so it is placed at the end of the message.
        trace.failed_row = rows[-1]
        trace.during = _call_to_blame(operations)
        try:
            answers = self._remote.ask(operations)
            self._store_answers(rows, operations, answers)
        except CallFailed as unanswered:
            trace.failure = unanswered.difference
            self.pending = None
            return

        answered = len(answers)
        if answered == len(operations):
            trace.reached = end
        elif self._is_stepwise:
            trace.reached = rows[answered]

        if clock.now() > stop_at:
            self._messages = iter(())
            self.pending = self._next_message()  # which may still ask for the state
        elif answered < len(operations):
            self.pending = Message(rows[answered:], operations[answered:], end)
        else:
            self.pending = self._next_message()

    def _store_answers(self, rows: list[int], operations: list[str], answers: list[Any]) -> None:
        """Put the answers into the trace. Raise CallFailed at an answer that reports an exception."""
        trace = self.trace
        for row, operation, answer in zip(rows, operations, answers, strict=False):
            if answer is None and operation[0].isupper():  # a gate, which has no result
                continue
            if isinstance(answer, dict):
                trace.failed_row = row
                trace.during = _CALL_OF_VERB.get(operation.partition(" ")[0], "")
                if self._is_stepwise:
                    trace.reached = row
                raise self._remote.exception_in(answer)
            self._store_answer(trace, row, operation, answer)

    def _next_message(self) -> Message | None:
        """Return the stream's next message, after those the request for the final state, and after that None."""
        trace = self.trace
        for message in self._messages:
            if message.operations:
                return message
            trace.reached = message.end
        lacks_final_state = self._wants_final_state and trace.reached not in trace.states
        self._wants_final_state = False
        return Message([trace.reached], [STABILIZERS], trace.reached) if lacks_final_state else None


def _call_to_blame(operations: list[str]) -> str:
    """Return the value of `Trace.during` for a message that gets no reply."""
    last_verb = operations[-1].partition(" ")[0]
    if last_verb == STABILIZERS and len(operations) > 1:
        return ""  # any of the operations before it may be the cause
    return _CALL_OF_VERB.get(last_verb, "")


class RunAheadQueue:
    """The queue of cases that a simulator works on before the harness asks for them, in the expected order."""

    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        self._claimable: dict[StreamCase, Conversation] = {}
        self._unfinished: deque[Conversation] = deque()  # only the first of these can have a request under way
        # Cases that were sent and then withdrawn, each with whether it timed out during the withdrawal.
        self._withdrawn: dict[StreamCase, bool] = {}

    def add(self, case: StreamCase, conversation: Conversation) -> None:
        """Put a case at the end of the queue."""
        self._claimable[case] = conversation
        self._unfinished.append(conversation)
        self.keep_busy()

    def poll(self) -> None:
        """If a reply has arrived, read it and send the next message. This never waits."""
        if self._remote.has_reply():
            self._unfinished[0].step()
            self.keep_busy()

    def keep_busy(self) -> None:
        """Send the next message in the queue, unless a request is already under way."""
        while self._unfinished and not self._unfinished[0].pending:
            self._unfinished.popleft()
        if not self._unfinished or self._remote.is_answering:
            return
        conversation = self._unfinished[0]
        assert conversation.pending
        conversation.was_sent_ahead = True
        self._remote.send_ahead(conversation.pending.operations, self._withdraw)

    def claim(self, case: StreamCase) -> Conversation | None:
        """Take a case out of the queue, and return its conversation if that is finished or under way.

        For any other case, the queue has guessed wrong: all cases are withdrawn, and the result is None. The caller
        must finish the conversation, and then call `keep_busy`.
        """
        conversation = self._claimable.get(case)
        if not conversation or (conversation.pending and conversation is not self._unfinished[0]):
            self.clear()
        self._withdrawn.pop(case, None)
        return self._claimable.pop(case, None)

    def clear(self) -> None:
        """Withdraw all cases. Those that have failed stay claimable."""
        self._remote.withdraw()
        self._drop_all_but_failures(timed_out=None)

    def unclaimed(self) -> list[tuple[StreamCase, bool]]:
        """Withdraw all cases, and return those that were sent but never claimed.

        Each comes with whether it still needs to be judged, because it failed or timed out.
        """
        self.clear()
        failed = [(case, True) for case in self._claimable]
        cases = [*self._withdrawn.items(), *failed]
        self._withdrawn.clear()
        return cases

    def _withdraw(self) -> None:
        """Read the reply that is under way, and empty the queue. `Remote.withdraw` calls this with a short limit."""
        conversation = self._unfinished[0]
        conversation.step()
        failure = conversation.trace.failure
        has_timed_out = failure is not None and failure.kind == HANG
        self._drop_all_but_failures(timed_out=conversation if has_timed_out else None)

    def _drop_all_but_failures(self, timed_out: Conversation | None) -> None:
        """Empty the queue. `timed_out` does not count as a failure, since a short wait proves no hang."""
        self._unfinished.clear()
        for case, conversation in list(self._claimable.items()):
            if conversation is timed_out or not conversation.trace.failure:
                del self._claimable[case]
                if conversation.was_sent_ahead:
                    self._withdrawn[case] = conversation is timed_out
