import pytest

from fuzz.campaign.job import Shard
from fuzz.campaign.tasks import run_shard
from fuzz.core.errors import HarnessError
from fuzz.search.triage import Known
from tests.support import awkward, first_finding, job


def test_a_crash_of_the_worker_is_not_forgiven_by_a_hit(context, stopwatch):
    run = job(awkward("SkipsS"))
    shard = Shard(run, 1, 2000, 60, Known(given=(first_finding(context, run),)))
    assert run_shard(context, shard).evidence.hits
    context.crash = "the process died of SIGSEGV"
    with pytest.raises(HarnessError, match="SIGSEGV"):
        run_shard(context, shard)
