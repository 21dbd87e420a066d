"""Stand-ins with which policy is tested in process: a clock, a pool of no workers, and a check on words."""

import pickle
import queue
from concurrent.futures import Future
from dataclasses import dataclass, replace

from fuzz.campaign.pool import Finished, LocalPool
from fuzz.campaign.worker import Context
from fuzz.core import sequences
from fuzz.core.budget import Patience
from fuzz.core.check import Check
from fuzz.core.events import Event
from fuzz.core.evidence import Evidence
from fuzz.core.failure import HANG, Difference, Failure
from fuzz.core.finding import Blame
from fuzz.core.judgement import Failed, Passed
from fuzz.core.ledger import Reach
from fuzz.core.speed import Cost, Speed, Waits
from fuzz.core.trigger import Features, Trigger
from fuzz.search.judge import Judge

TIMEOUT = 10.0


class Clock:
    def __init__(self):
        self.seconds = 0.0

    def __call__(self):
        return self.seconds


def as_if_sent(message):
    return pickle.loads(pickle.dumps(message))


class InlinePool(LocalPool):
    """Does each task in this process, as soon as it is submitted. Its events are heard once it has ended."""

    def __init__(self, _workers):
        self.events = queue.Queue()
        self.context = Context(self.emit)

    def emit(self, message):
        if isinstance(message, Event):
            self.events.put(as_if_sent(message))

    def capacity(self):
        return 1

    def submit(self, task):
        future = Future()
        self.context.progress = None
        try:
            future.set_result(as_if_sent(task.function(self.context, *as_if_sent(task.arguments))))
        except Exception as error:
            future.set_exception(error)
        self.events.put(Finished(future))
        return future

    def cancel(self, future):
        """It has ended already."""

    def result(self, future):
        return future.result()

    def close(self):
        self.context.close()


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


class WordFailure(Failure):
    def listing(self):
        return [self.case.letters]

    headline = picture = reproduction = to_record = from_record = None


def failed(case, kind="wrong"):
    return Failed(WordFailure(case, Difference(kind, "fake", ["right"], [kind])), operations=case.size)


def delete_letters(reduction):
    def try_without(chunk):
        letters = reduction.case.letters
        reduction.attempt(replace(reduction.case, letters=letters[: chunk.start] + letters[chunk.stop :]))

    sequences.delete_chunks(lambda: reduction.case.size, try_without)


class Words(Check):
    """`seconds` gives the time of a case. `answer` gives its judgement, or None for a pass."""

    method = "words"

    def __init__(self, clock, seconds=lambda case: 0.001, answer=lambda case: None, cases=()):
        self.clock, self.seconds, self.answer, self.cases = clock, seconds, answer, cases
        self.sent, self.waited = [], 0.0
        self.speed = Speed(TIMEOUT, lambda: Waits(self.waited, self.waited))

    def judge(self, case, budget):
        if case.shots and budget.may_cut:
            case = replace(case, shots=self.speed.batching.shots(case.shots, case.size))
        limit, seconds = TIMEOUT * (3 if budget.patience is Patience.LONG else 1), self.seconds(case)
        self.sent.append(case)
        self.waited = min(limit, seconds)
        self.clock.seconds += self.waited
        if seconds > limit:
            return failed(case, HANG)
        if case.shots:
            self.speed.batching.learn(case.shots, case.size, seconds)
        return self.answer(case) or Passed(Reach(case.num_qubits, case.size), operations=case.size, is_random=False)

    def cost(self, case):
        return Cost(case.num_qubits, max(1, case.size), case.shots)

    def reduced(self, case, cost):
        return Word(case.letters[: cost.operations], cost.qubits, case.seed, cost.shots)

    def bulk(self, turn):
        return turn.take(self.cases)

    def handles(self, failure):
        return True

    def replay_cases(self, finding):
        return [finding.failure.case]

    def complexity(self, case):
        return (case.size,)

    def fingerprint(self, case):
        return case.letters

    def shrink_passes(self, rate, avoided):
        return [delete_letters]

    def blame(self, failure, rate, fails, avoided):
        return Blame(failure.case.letters[:1])

    def trigger(self, finding, shows):
        return Trigger(frozenset([finding.bug.culprit]))

    def features(self, case):
        return Features(frozenset(case.letters), (), case.num_qubits, case.size)

    def without(self, case, known):
        letters = "".join(each for each in case.letters if not any(each in trigger.parts for trigger in known))
        return replace(case, letters=letters) if letters else None


def new_judge():
    evidence = Evidence()
    return Judge("fake", lambda: evidence)
