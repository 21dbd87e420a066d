"""Real subjects on simulated time, so that a seeded search does the same on any machine.

The harness fits its cases to a subject's speed, so a seed alone does not fix a search. Here a subject still answers
from its own process, but each call is charged the seconds that a formula gives, and nothing else moves the clock.
A test makes a subject slow, or makes it hang, by giving another formula. It never has to wait.
"""

import pickle
import queue
from concurrent.futures import Future
from types import SimpleNamespace
from typing import NamedTuple

from fuzz.campaign.pool import Finished
from fuzz.campaign.worker import Context
from fuzz.core.events import Event
from fuzz.core.failure import HANG
from fuzz.subjects.child import Child, Silence

REAL_HANG_SECONDS = 300  # only so that a subject that really hangs does not stop the tests


class Call(NamedTuple):
    """A call of `sample`, `detect`, `error_model` or `transform`."""

    circuit: str
    shots: int = 0


def read_call(request):
    """Returns the call in a request of the line protocol, or None if it holds no circuit as text."""
    method, _, arguments = request.replace("|", "\n").partition(" ")
    if method in ("sample", "detect"):
        shots, _seed, circuit = arguments.split(" ", 2)
        return Call(circuit, int(shots))
    if method in ("error_model", "transform"):
        return Call(arguments)
    return None


def quick(call):
    """The seconds of a subject that is never too slow for a case, but has no time for unlimited shots."""
    return 0.001 + 2e-9 * call.shots * len(call.circuit)


class Stopwatch:
    """`seconds` is the formula for the time of a `Call`, and `calls` lists those that were made."""

    def __init__(self, clock):
        self.clock = clock
        self.seconds = quick
        self.calls = []

    def charge(self, request, limit):
        """Moves the clock on by the time of one request, and tells whether the answer comes within the limit."""
        seconds = 0.001
        if call := read_call(request):
            self.calls.append(call)
            seconds = self.seconds(call)
        self.clock.seconds += min(seconds, limit)
        return seconds <= limit

    def install(self, monkeypatch):
        stopwatch = self

        class TimedChild(Child):
            def send(self, request):
                self.latest_request = request
                super().send(request)

            def receive(self, limit):
                if not stopwatch.charge(self.latest_request, limit):
                    self.close(grace=0)
                    raise Silence(HANG, f"no answer in {limit:g} s", "")
                return super().receive(REAL_HANG_SECONDS)

        monkeypatch.setattr("fuzz.subjects.remote.Child", TimedChild)
        for module in ("fuzz.subjects.remote", "fuzz.subjects.text"):
            monkeypatch.setattr(f"{module}.time", SimpleNamespace(monotonic=self.clock))
        # A worker process would have a clock of its own.
        monkeypatch.setattr("fuzz.campaign.run.LocalPool", InlinePool)


def sent(value):
    """Returns a value as another process would receive it."""
    return pickle.loads(pickle.dumps(value))


class InlinePool:
    """Stands in for a run's pool of workers, and does each task at once in this process."""

    def __init__(self, _workers):
        self.events = queue.Queue()
        self.context = Context(self.emit)

    def emit(self, message):
        if isinstance(message, Event):
            self.events.put(sent(message))

    def do(self, task):
        self.context.progress = None
        return sent(task.function(self.context, *sent(task.arguments)))

    def capacity(self):
        return 1

    def submit(self, task):
        future = Future()
        future.set_result(self.do(task))
        self.events.put(Finished(future))
        return future

    def cancel(self, _future):
        """The task is done already."""

    def result(self, future):
        return future.result()

    def run_all(self, tasks, listener):
        results = [self.do(task) for task in tasks]
        while not self.events.empty():
            listener(self.events.get())
        return results

    def close(self):
        self.context.close()
