import queue
from dataclasses import replace
from types import SimpleNamespace

from fuzz.campaign.dispatch import Dispatcher
from fuzz.campaign.identity import as_options
from fuzz.campaign.state_writer import StateWriter
from fuzz.campaign.store import Store
from fuzz.core.summary import Ending
from fuzz.core.turn import Workload
from fuzz.core.verdict import decide
from tests.support import adapter, job, summary_of


def test_shards_that_never_come_back_are_counted(stopwatch):
    submitted = []

    class RunsOutOfTime(StateWriter):
        @property
        def elapsed(self):
            return 61 if submitted else 0

    # Its only worker goes away with the first shard.
    cluster = SimpleNamespace(events=queue.Queue(), capacity=lambda: 0 if submitted else 1)
    cluster.submit = lambda task: submitted.append(task) or len(submitted)
    run = job(seconds=60)
    store = Store.create(None, {"search": as_options(run.search), "simulators": {}, "unchecked": []})
    dispatcher = Dispatcher(run, [Workload(fixed=100)], (), RunsOutOfTime(store, 1, print), lambda _event: None)
    dispatcher.run(cluster, None)
    assert dispatcher.abandoned == 1
    summary = summary_of(adapter("Minimal"), 1)
    assert "; 1 shard abandoned" in decide(replace(summary, ending=Ending(abandoned=1))).line
