"""Every kind of fault is found and shrunk, its report replays, and sound simulators raise no alarm."""

import contextlib
import dataclasses
import itertools
import math
import time
import types

import numpy as np
import pytest

from fuzz.campaign import schedule
from fuzz.campaign.settings import Budget, Search, Simulator
from fuzz.campaign.shard import Shard, run_shard
from fuzz.campaign.worker import Context
from fuzz.reporting.record import from_record
from fuzz.reporting.replay import FIXED, PRESENT, replay_record
from fuzz.triage import coin
from tests import simulators
from tests.support import adapter


@pytest.fixture
def context():
    with contextlib.closing(Context(lambda *_: None)) as context:
        yield context


def shard(simulator, seed, number, quota=None, shrink_time=20):
    size = quota or schedule.shard_size(Search(seed), number, 1, False)
    return Shard(
        number, size, math.inf, simulator, None, Search(seed), Budget(shrink_time=shrink_time), (), np.arange(50)
    )


@pytest.mark.parametrize(
    ("faulty", "kinds", "most"), simulators.FAULTY, ids=[row[0].__name__ for row in simulators.FAULTY]
)
def test_a_fault_is_found_shrunk_and_replayed(faulty, kinds, most, context):
    simulator, small = Simulator(adapter(faulty.__name__), timeout=1 if "hang" in kinds else 20), most < 100
    # Start where this kind is looked for: the order within a run is tested with the schedule.
    order = range(1, 60, 4) if kinds & {"bias", "correlation", "seeding"} else range(40)
    shards = (shard(simulator, 1, number, shrink_time=40 if small else 1) for number in order)
    (record,) = next(filter(None, (run_shard(context, each).records for each in shards)))
    assert record["kind"] in kinds and record["operations"] <= most
    assert record["shrunk"] == "fully" or not small

    if small and record["reproduced"]["steady"] and "hang" not in kinds:
        (bench,), case = context.benches(simulator), from_record(record).case
        for row in range(len(case.stream)):
            shorter = case.with_stream(case.stream[np.arange(len(case.stream)) != row])
            assert not bench.trial(shorter).discrepancy
    if faulty is simulators.Flaky:
        assert (
            not record["reproduced"]["steady"]
            and 0.04 < record["reproduced"]["failures"] / record["reproduced"]["tries"] < 0.4
        )

    assert replay_record(context, simulator, record).status == PRESENT
    if small:
        mended = next(base for base in faulty.__mro__ if base in simulators.SOUND)
        sound = "Full" if "COPY" in str(record["stream"]) else mended.__name__
        assert replay_record(context, Simulator(adapter(sound)), record).status == FIXED


@pytest.mark.parametrize("sound", simulators.SOUND, ids=lambda sound: sound.__name__)
def test_a_sound_simulator_raises_no_alarm(sound, context):
    for seed in range(6):
        outcome = run_shard(context, shard(Simulator(adapter(sound.__name__), timeout=60), seed, seed, quota=2000))
        assert not outcome.records and outcome.totals.counts["operations"] == 2000 and outcome.totals.counts["passed"]


def test_a_stuck_coin_shows_though_time_ends_within_the_first_shard(context, monkeypatch):
    readings = itertools.count()
    clock = types.SimpleNamespace(monotonic=lambda: time.monotonic() + 10**6 * (next(readings) > 400))
    monkeypatch.setattr("fuzz.campaign.shard.time", clock)
    endless = shard(Simulator(adapter("StuckCoin")), 1, 0, quota=10**9)
    (record,) = run_shard(context, dataclasses.replace(endless, seconds=10**5)).records
    assert record["kind"] == "bias"


def test_the_false_alarm_budget_adds_up_to_less_than_the_bound():
    spent = sum(math.exp(-coin.convicting_odds(shard, test)) for shard in range(600) for test in range(600))
    assert 0.99e-9 < spent < 1e-9


def test_a_fair_coin_passes_given_odds_no_more_often_than_they_say(context):
    (bench,) = context.benches(Simulator(adapter("Batch")))
    case = schedule.Schedule(Search(1), bench.lowering, rng := np.random.default_rng(1), int).plain_tosses(None)
    suspicion = coin.Suspicion("overall", 0, 0.1)
    convictions = sum(bool(coin.weigh(bench, case, suspicion, rng, (math.log(4), 6), math.inf)) for _ in range(100))
    assert convictions <= 25
