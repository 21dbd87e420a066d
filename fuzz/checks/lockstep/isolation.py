"""Lockstep in a forked process, for a shard that has killed or hung its worker.

Our kernels check no bounds, so a fault in one can do either. This turns that into a finding.
"""

import mmap
import os
import signal
import time
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from fuzz.checks.lockstep.engine import Watch, lockstep
from fuzz.checks.lockstep.trial import OUR_THREE, Trial
from fuzz.circuits.streams.case import StreamCase, postselected
from fuzz.core.errors import HarnessError
from fuzz.core.failure import CRASH, HANG, Difference
from fuzz.core.processes import describe_exit

_WHOSE_TURN, _TURNS = range(2)  # the bytes that the two processes share
_POLL_SECONDS = 0.05


def isolated_lockstep(case: StreamCase, watch: Watch, limit: float, beat: Callable[[], None]) -> Trial:
    """Run a case on our three. A turn that takes more than `limit` seconds is a hang."""
    with mmap.mmap(-1, 2) as shared:
        receiver, sender = Pipe(duplex=False)
        if not (pid := os.fork()):
            _run_and_exit(case, watch, shared, sender)
        sender.close()
        try:
            _wait(receiver, shared, limit, beat)
            answer = receiver.recv()
            if isinstance(answer, HarnessError):
                raise answer
            trial, watch.tally[:] = answer
            return trial
        except (EOFError, TimeoutError) as error:
            hung = isinstance(error, TimeoutError)
        finally:
            receiver.close()
            os.kill(pid, signal.SIGKILL)
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        kind, actual = (HANG, f"no answer in {limit:g} s") if hung else (CRASH, describe_exit(status))
        difference = Difference(kind, OUR_THREE[shared[_WHOSE_TURN]], ["an answer"], [actual])
        return Trial(case, postselected(case.stream), difference, row=len(case.stream))


def _run_and_exit(case: StreamCase, watch: Watch, shared: mmap.mmap, sender: Connection) -> None:
    def on_turn(name: str) -> None:
        shared[_WHOSE_TURN] = OUR_THREE.index(name)
        shared[_TURNS] = (shared[_TURNS] + 1) % 251  # a prime, so that no loop of turns looks like standing still

    try:
        sender.send((lockstep(case, None, watch._replace(on_turn=on_turn)), watch.tally))
    except Exception as error:
        sender.send(HarnessError.of(error))
    finally:
        os._exit(0)


def _wait(receiver: Connection, shared: mmap.mmap, limit: float, beat: Callable[[], None]) -> None:
    turns, since = shared[_TURNS], time.monotonic()
    while not receiver.poll(_POLL_SECONDS):
        beat()
        if shared[_TURNS] != turns:
            turns, since = shared[_TURNS], time.monotonic()
        elif time.monotonic() - since > limit:
            raise TimeoutError
