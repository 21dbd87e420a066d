"""One case on its way through a simulator, and a queue of cases that it works on while we check earlier ones."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fuzz.circuits.streams.case import StreamCase
from fuzz.core import clock
from fuzz.core.failure import HANG, Difference
from fuzz.subjects.remote import Remote, Unanswered
from graphsim import ops
from graphsim.ops import Array
from oracle.canonical import InvalidTableau, Tableau

CONSTRUCTOR, RUN, STABILIZERS = "the constructor", "run()", "stabilizers"
_CALLS = {"new": CONSTRUCTOR, "run": RUN, STABILIZERS: "stabilizers()"}


@dataclass(eq=False)
class Trace:
    """What a simulator answered."""

    case: StreamCase
    results: Array
    reached: int = 0  # rows done
    states: dict[int, Tableau | InvalidTableau] = field(default_factory=dict)  # by the row of the comparison
    failure: Difference | None = None
    failed_row: int = 0  # the length of the stream, if the failure came after it or has no one place
    during: str = ""  # the call that failed, if it is known and is no operation of the stream

    @property
    def used(self) -> frozenset[int]:
        """The operations that it got through."""
        return self.case.up_to(self.reached).stream.uses | ({ops.COMPARE} if self.states else set())


class Message(NamedTuple):
    """Operations to send together, and the row of the stream that each belongs to."""

    rows: list[int]
    texts: list[str]
    end: int  # the first row that is left when all are answered


class Conversation:
    """Fills in a trace. `messages` may read what has been answered so far, to decide feedback.

    `note` puts the answer to a row's request into the trace. With `in_steps`, an answer shows that all earlier
    rows are done. With `inspect`, the last state is asked for.
    """

    def __init__(
        self,
        remote: Remote,
        trace: Trace,
        messages: Iterator[Message],
        note: Callable[[Trace, int, str, Any], None],
        in_steps: bool,
        inspect: bool,
    ) -> None:
        self._remote, self._messages, self._note = remote, messages, note
        self._in_steps, self._inspect = in_steps, inspect
        self.trace = trace
        self.was_sent = False  # whether a message of it has been sent ahead
        self.unanswered = self._next_message()

    def finish(self, stop_at: float = math.inf) -> Trace:
        """Go on until the case is done, or time is up."""
        while self.unanswered:
            self.step(stop_at)
        return self.trace

    def step(self, stop_at: float = math.inf) -> None:
        """Wait for one reply, and make the next message."""
        assert self.unanswered
        trace, (rows, texts, end) = self.trace, self.unanswered
        # If no reply comes, any of these may be the cause.
        trace.failed_row, last_call = rows[-1], texts[-1].partition(" ")[0]
        trace.during = "" if last_call == STABILIZERS and len(texts) > 1 else _CALLS.get(last_call, "")
        try:
            done = self._read(rows, texts, self._remote.ask(texts))
        except Unanswered as unanswered:
            trace.failure, self.unanswered = unanswered.difference, None
            return
        if done == len(texts):
            trace.reached = end
        elif self._in_steps:
            trace.reached = rows[done]
        if clock.now() > stop_at:
            self._messages, done = iter(()), len(texts)
        self.unanswered = Message(rows[done:], texts[done:], end) if done < len(texts) else self._next_message()

    def _read(self, rows: list[int], texts: list[str], answers: list[Any]) -> int:
        trace = self.trace
        for row, text, answer in zip(rows, texts, answers, strict=False):
            if answer is None and text[0].isupper():  # a gate
                continue
            if isinstance(answer, dict):
                trace.failed_row, trace.during = row, _CALLS.get(text.partition(" ")[0], "")
                trace.reached = row if self._in_steps else trace.reached
                raise self._remote.exception_in(answer)
            self._note(trace, row, text, answer)
        return len(answers)

    def _next_message(self) -> Message | None:
        trace = self.trace
        for message in self._messages:
            if message.texts:
                return message
            trace.reached = message.end
        is_due, self._inspect = self._inspect and trace.reached not in trace.states, False
        return Message([trace.reached], [STABILIZERS], trace.reached) if is_due else None


class Ahead:
    """Cases that are likely to be wanted soon, in that order. One message is under way at a time, as always.

    Only a reply that has come is read early. A crash or a hang waits until its case is claimed.
    A case may be given up, but never what went wrong in it: that is kept for `claim` or `unclaimed`.
    """

    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        self._claimable: dict[StreamCase, Conversation] = {}
        self._unfinished: deque[Conversation] = deque()
        self._given_up: dict[StreamCase, bool] = {}  # those that were sent, and whether each was slow to answer

    def add(self, case: StreamCase, conversation: Conversation) -> None:
        """Put a case at the end of the queue."""
        self._claimable[case] = conversation
        self._unfinished.append(conversation)
        self.keep_busy()

    def poll(self) -> None:
        """Read the reply if it has come, and send the next message."""
        if self._remote.has_reply():
            self._unfinished[0].step()
            self.keep_busy()

    def claim(self, case: StreamCase) -> Conversation | None:
        """Return the conversation on a case, if it is finished or under way. Finish it, then call `keep_busy`."""
        conversation = self._claimable.get(case)
        if not conversation or (conversation.unanswered and conversation is not self._unfinished[0]):
            self.clear()
        self._given_up.pop(case, None)
        return self._claimable.pop(case, None)

    def clear(self) -> None:
        """Give up all cases but those that have failed."""
        self._remote.withdraw()
        self._give_up(hung=None)

    def _withdraw(self) -> None:
        """Read the reply that is under way. The wait is short, so silence does not yet show a hang."""
        conversation = self._unfinished[0]
        conversation.step()
        failure = conversation.trace.failure
        self._give_up(hung=conversation if failure and failure.kind == HANG else None)

    def _give_up(self, hung: Conversation | None) -> None:
        self._unfinished.clear()
        for case, conversation in list(self._claimable.items()):
            if conversation is hung or not conversation.trace.failure:
                del self._claimable[case]
                if conversation.was_sent:
                    self._given_up[case] = conversation is hung

    def unclaimed(self) -> list[tuple[StreamCase, bool]]:
        """Give up all cases. Return those that were sent, each with whether it failed or did not answer."""
        self.clear()
        cases = [*self._given_up.items(), *((case, True) for case in self._claimable)]
        self._given_up.clear()
        return cases

    def keep_busy(self) -> None:
        """Send the next message, unless one is under way."""
        while self._unfinished and not self._unfinished[0].unanswered:
            self._unfinished.popleft()
        if self._unfinished and not self._remote.is_answering and (message := self._unfinished[0].unanswered):
            self._unfinished[0].was_sent = True
            self._remote.send_ahead(message.texts, self._withdraw)
