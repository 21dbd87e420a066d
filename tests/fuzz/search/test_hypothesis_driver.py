import numpy as np

from fuzz.search import hypothesis_driver
from graphsim.ops import Stream
from tests.support import awkward, first_finding, job


def test_hypothesis_sees_a_failure_and_shrinks_it(context, monkeypatch, stopwatch):
    seen = []

    def spy(*arguments, sound=hypothesis_driver.draw_and_judge, **options):
        seen.append(drawn := sound(*arguments, **options))
        return drawn

    monkeypatch.setattr("fuzz.search.hypothesis_driver.draw_and_judge", spy)
    monkeypatch.setattr("fuzz.checks.lockstep.check.Lockstep.first_pass", lambda _self: ())
    assert first_finding(context, job(awkward("WrongH")), shards=1).bug.culprit == "H"
    assert np.array_equal(seen[0].smallest.case.stream.rows, Stream.of([("H", 0)]).rows)
