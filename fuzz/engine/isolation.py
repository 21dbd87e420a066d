"""Lockstep in a forked process, for a shard that has killed or hung its worker.

Our kernels check no bounds, so a fault in one can do either. This turns that into a finding.
"""

import mmap
import os
import signal
import time
from collections.abc import Callable
from multiprocessing import Pipe

from fuzz.engine.case import Case, Discrepancy, Trial, wishes
from fuzz.engine.lockstep import OUR_THREE, Simulator, lockstep
from fuzz.processes import describe_exit
from graphsim.ops import Array


def isolated_lockstep(
    case: Case, subject: Simulator | None, tally: Array, limit: float, beat: Callable[[], None]
) -> Trial:
    with mmap.mmap(-1, 2) as progress:  # whose turn it is, and a count of turns

        def on_turn(name: str) -> None:
            progress[0], progress[1] = (
                OUR_THREE.index(name) if name in OUR_THREE else 0,
                (progress[1] + 1) % 251,
            )

        receiver, sender = Pipe(duplex=False)
        if not (pid := os.fork()):
            try:
                sender.send((lockstep(case, subject, tally, on_turn), tally))
            finally:
                os._exit(0)
        sender.close()
        try:
            turns, since = progress[1], time.monotonic()
            while not receiver.poll(0.05):
                beat()
                if progress[1] != turns:
                    turns, since = progress[1], time.monotonic()
                elif time.monotonic() - since > limit:
                    raise TimeoutError
            trial, tally[:] = receiver.recv()
            return trial
        except (EOFError, TimeoutError) as error:
            hung = isinstance(error, TimeoutError)
        finally:
            receiver.close()
            os.kill(pid, signal.SIGKILL)
            status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        kind, actual = ("hang", f"no answer in {limit:g} s") if hung else ("crash", describe_exit(status))
        found = Discrepancy(kind, OUR_THREE[progress[0]], len(case.stream), ["an answer"], [actual])
        return Trial(case, wishes(case.stream), found)
