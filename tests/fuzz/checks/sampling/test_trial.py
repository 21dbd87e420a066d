"""The statistical tests of one case."""

import math

import numpy as np
import pytest

from fuzz.checks.sampling.betting import ALL_SHOTS_TEST, LAG_TEST, SEED_TEST, WINDOW_TEST, Selection
from fuzz.checks.sampling.failure import SamplerCase
from fuzz.circuits import text
from fuzz.core.budget import Budget, Thresholds
from fuzz.core.judgement import Failed, NotJudged
from fuzz.core.ledger import Reason
from fuzz.core.settings import SubjectOptions
from tests.support import (
    adapter,
    judged,
    main_check,
)

pytestmark = pytest.mark.usefixtures("stopwatch")
SAMPLER = adapter("Everything", "samplers")


def test_a_statistical_test_that_is_not_settled_is_no_pass(context):
    # One shot of each call is far too few to rule out so small an effect.
    circuit = text.from_lines(["H 0", "M 0"])
    case = SamplerCase(circuit, "sample", seed=1, focus=(0,), selection=Selection(WINDOW_TEST, 0, 1), effect=1e-4)
    check = main_check(context, SubjectOptions(SAMPLER))
    for budget in (Budget(may_cut=True), Budget()):
        judgement = judged(check, case, budget)
        assert isinstance(judgement, NotJudged) and judgement.reason is Reason.UNSETTLED


@pytest.mark.parametrize(
    "selection",
    [Selection(ALL_SHOTS_TEST), Selection(WINDOW_TEST, 0, 8), Selection(LAG_TEST, gap=3), Selection(SEED_TEST, gap=1)],
    ids=repr,
)
def test_a_sound_sampler_fails_no_more_often_than_the_threshold_allows(selection, context):
    check = main_check(context, SubjectOptions(SAMPLER))
    # The two bits go together, which a test that took them for independent would get wrong.
    circuit = text.from_lines(["X_ERROR(0.2) 0", "M 0 0"])
    cases = [
        SamplerCase(circuit, "sample", seed, (0, 1), shots=64, selection=selection, effect=0.1) for seed in range(80)
    ]
    budget = Budget(thresholds=Thresholds(lambda: math.log(4), 4))
    assert np.mean([isinstance(check.judge(case, budget), Failed) for case in cases]) <= 0.25
