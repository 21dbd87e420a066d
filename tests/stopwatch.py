"""Real subjects on simulated time, so that a seeded search does the same on any machine.

The harness fits its cases to a subject's speed, so a seed alone does not fix a search. Here a subject still answers
from its own process, but each call is charged the seconds that a formula gives, and nothing else moves the clock.
A test makes a sampler or transformer slow, or makes it hang, by giving another formula. A simulator does that by
calling the `sleep` of tests/planted/sleeping.py. Neither has to wait.
"""

from types import SimpleNamespace
from typing import NamedTuple

from fuzz.core.failure import HANG
from fuzz.subjects.child import Child, NoReply

REAL_HANG_SECONDS = 300  # only so that a subject that really hangs does not stop the tests
# The time of a reply that holds no circuit as text.
REPLY_SECONDS = 1e-3
ANSWER_SECONDS = 2e-5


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

    def __init__(self, clock, sleep_log):
        self.clock = clock
        self.sleep_log = sleep_log
        self.seconds = quick
        self.calls = []

    def charge(self, child, seconds, limit):
        """Moves the clock on by the time of one reply. If that passes the limit, the child has hung."""
        self.clock.seconds += min(seconds, limit)
        if seconds > limit:
            child.close(grace=0)
            raise NoReply(HANG, f"no answer in {limit:g} s", child.printed)

    def install(self, monkeypatch):
        stopwatch = self

        class TimedChild(Child):
            def send(self, request):
                self.latest_request = request
                super().send(request)

            def receive(self, limit):
                if call := read_call(self.latest_request):
                    stopwatch.calls.append(call)
                    stopwatch.charge(self, stopwatch.seconds(call), limit)
                    return super().receive(REAL_HANG_SECONDS)
                answers = super().receive(REAL_HANG_SECONDS)
                slept = sum(map(float, stopwatch.sleep_log.read().split()))
                stopwatch.charge(self, REPLY_SECONDS + ANSWER_SECONDS * len(answers) + slept, limit)
                return answers

        monkeypatch.setattr("fuzz.subjects.remote.Child", TimedChild)
        for module in ("fuzz.subjects.remote", "fuzz.subjects.text", "fuzz.campaign.state_writer"):
            monkeypatch.setattr(f"{module}.time", SimpleNamespace(monotonic=self.clock))
