"""How many shots and calls a slow sampler is given."""

from tests.stopwatch import quick
from tests.support import adapter


def test_a_sampler_that_is_slow_for_each_shot_gets_fewer(timed_graphsim, stopwatch):
    words = "check", "--sim", adapter("Sampler", "samplers"), "--seed", 1, "--ops", 300, "--timeout", "2s"
    when_quick = timed_graphsim(*words)
    assert max(call.shots for call in stopwatch.calls) > 10_000

    stopwatch.calls.clear()
    stopwatch.seconds = lambda call: 0.002 * call.shots
    when_slow = timed_graphsim(*words)
    assert (when_quick.code, when_slow.code) == (0, 0)
    assert 0 < when_slow.json["checked"]["shots"] < when_quick.json["checked"]["shots"] / 10
    assert max(map(stopwatch.seconds, stopwatch.calls)) < 2, "no call has so many shots that it passes --timeout"


def test_a_sampler_that_is_slow_for_each_call_gets_few(timed_graphsim, stopwatch):
    stopwatch.seconds = lambda call: 0.2 + quick(call)
    result = timed_graphsim("check", "--sim", adapter("ExchangesYAndZ", "samplers"), "--seed", 1, "--ops", 10**6)
    (finding,) = result.json["findings"]
    assert finding["operations"] <= 4 and "PAULI_CHANNEL_1" in finding["signature"]
    assert len(stopwatch.calls) < 80
