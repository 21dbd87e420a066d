import contextlib
import os
import signal
from concurrent.futures import Future
from multiprocessing.connection import Connection

from fuzz.campaign.messages import Task
from fuzz.campaign.pool import Finished, LocalPool
from fuzz.core.events import WorkerReplaced


def hang_the_first_time(_context, flag):
    if not flag.exists():
        flag.touch()
        os.kill(os.getpid(), signal.SIGSTOP)
    return "answered"


def test_a_hung_worker_is_replaced(tmp_path, monkeypatch):
    flag, connections, events = tmp_path / "flag", [], []

    def poll(connection, timeout, sound=Connection.poll):
        """The pool measures silence by counting polls. Those of the worker that has hung take no time."""
        connections.append(connection)
        has_hung = connection is connections[0] and flag.exists()
        return sound(connection, 0 if has_hung else timeout)

    monkeypatch.setattr(Connection, "poll", poll)
    with contextlib.closing(LocalPool(1)) as pool:
        assert pool.run_all([Task(hang_the_first_time, (flag,), silence_limit=120)], events.append) == ["answered"]
    assert WorkerReplaced("the process hung") in events


def answer(_context):
    return "answered"


def test_a_cancelled_shard_is_not_taken_for_a_later_task():
    cancelled = Future()
    cancelled.set_exception(RuntimeError("cancelled"))
    with contextlib.closing(LocalPool(1)) as pool:
        pool.events.put(Finished(cancelled))
        assert pool.run_all([Task(answer, ())], lambda _event: None) == ["answered"]
