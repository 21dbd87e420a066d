"""Runs the lockstep in a forked process, for a shard that has killed or hung its worker.

The kernels of the reference simulators check no bounds, so a bug in one can crash the process or loop for ever. Here
only the child is lost. Before each call into a simulator, the child writes that simulator's number into shared memory.
So the parent can tell a hang from a long case, and can make a finding that names the simulator.
"""

import mmap
import os
import signal
import time
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from fuzz.checks.lockstep.engine import Watch, lockstep
from fuzz.checks.lockstep.trial import REFERENCE_SIMULATORS, Trial
from fuzz.circuits.streams.case import StreamCase, initial_results
from fuzz.core.errors import HarnessError
from fuzz.core.failure import CRASH, HANG, Difference
from fuzz.core.processes import describe_exit

# The bytes that the two processes share: the simulator that is running, and a count of the calls so far.
_RUNNING_SIMULATOR = 0
_CALL_COUNT = 1
_SHARED_BYTES = 2
# The count wraps at a prime, so that no regular cycle of calls looks like standing still.
_CALL_COUNT_MODULUS = 251
# How often the parent looks at the count, and shows that the worker is alive.
_POLL_SECONDS = 0.05


def isolated_lockstep(case: StreamCase, watch: Watch, limit: float, beat: Callable[[], None]) -> Trial:
    """Run a case on the reference simulators in a child process, and report its crash or hang as a difference.

    A call into a simulator that takes more than `limit` seconds is a hang. `beat` is called while the parent waits.
    """
    with mmap.mmap(-1, _SHARED_BYTES) as shared:
        receiver, sender = Pipe(duplex=False)
        pid = os.fork()
        if pid == 0:
            _run_and_exit(case, watch, shared, sender)
        sender.close()
        try:
            _wait_for_answer(receiver, shared, limit, beat)
            answer = receiver.recv()
            if isinstance(answer, HarnessError):
                raise answer
            trial, tally = answer
            watch.tally[:] = tally
            return trial
        except (EOFError, TimeoutError) as error:
            has_hung = isinstance(error, TimeoutError)
        finally:
            receiver.close()
            os.kill(pid, signal.SIGKILL)
            _, wait_status = os.waitpid(pid, 0)

        simulator = REFERENCE_SIMULATORS[shared[_RUNNING_SIMULATOR]]
        if has_hung:
            difference = Difference(HANG, simulator, ["an answer"], [f"no answer in {limit:g} s"])
        else:
            how_it_ended = describe_exit(os.waitstatus_to_exitcode(wait_status))
            difference = Difference(CRASH, simulator, ["an answer"], [how_it_ended])
        return Trial(case, initial_results(case.stream), difference, row=len(case.stream))


def _run_and_exit(case: StreamCase, watch: Watch, shared: mmap.mmap, sender: Connection) -> None:
    """Do the child's part: send the trial and the tally, or else the harness's own error."""

    def on_call(name: str) -> None:
        shared[_RUNNING_SIMULATOR] = REFERENCE_SIMULATORS.index(name)
        shared[_CALL_COUNT] = (shared[_CALL_COUNT] + 1) % _CALL_COUNT_MODULUS

    try:
        trial = lockstep(case, watch=watch._replace(on_call=on_call))
        sender.send((trial, watch.tally))
    except Exception as error:
        sender.send(HarnessError.of(error))
    finally:
        os._exit(0)


def _wait_for_answer(receiver: Connection, shared: mmap.mmap, limit: float, beat: Callable[[], None]) -> None:
    """Return when the child has answered or died. Raise TimeoutError if it starts no call for `limit` seconds."""
    calls = shared[_CALL_COUNT]
    last_progress = time.monotonic()
    while not receiver.poll(_POLL_SECONDS):
        beat()
        if shared[_CALL_COUNT] != calls:
            calls = shared[_CALL_COUNT]
            last_progress = time.monotonic()
        elif time.monotonic() - last_progress > limit:
            raise TimeoutError
