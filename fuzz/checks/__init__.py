"""The checks, and the one place that lists them.

Outside this package, checks are known only through the functions here. A new check goes into `_MAKERS`, its class of
failure into `_FAILURES`, and its class of counts into `_DETAILS`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from fuzz.checks.baseline.check import BaselineCheck
from fuzz.checks.baseline.failure import BaselineCounts, BaselineFailure
from fuzz.checks.lockstep.check import Lockstep
from fuzz.checks.lockstep.coverage import LockstepCounts
from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.checks.products.check import Products
from fuzz.checks.products.failure import ProductCounts, ProductFailure
from fuzz.checks.randomness.check import RandomnessCheck, RandomnessCounts
from fuzz.checks.randomness.failure import RandomnessFailure
from fuzz.checks.sampling.check import Sampling
from fuzz.checks.sampling.counts import SamplingCounts
from fuzz.checks.sampling.error_models import ErrorModels
from fuzz.checks.sampling.failure import SamplerFailure
from fuzz.checks.sampling.references import ReferenceNoise
from fuzz.checks.selftest import SelfTest, SelfTestCounts
from fuzz.checks.transforming.check import Transforming
from fuzz.checks.transforming.failure import TransformCounts, TransformFailure
from fuzz.core.baseline import Accepted
from fuzz.core.check import Check
from fuzz.core.evidence import Detail, Evidence
from fuzz.core.failure import Failure
from fuzz.core.finding import Finding
from fuzz.core.record import from_record
from fuzz.core.settings import Search
from fuzz.parts.text.unread import UnreadOutputs
from fuzz.subjects.base import Subject

__all__ = ["accepted_in", "checks_for", "read_evidence", "read_finding"]

# Each returns its checks for a subject, or none if they do not suit it. The checks run in this order.
_MAKERS: list[Callable[[Subject, Search], Sequence[Check[Any]]]] = [
    Lockstep.for_subject,
    SelfTest.for_subject,
    Products.for_subject,
    RandomnessCheck.for_subject,
    Sampling.for_subject,
    ErrorModels.for_subject,
    Transforming.for_subject,
    ReferenceNoise.for_subject,
]
# The first class that recognises a record reads it. So RandomnessFailure must come before its base, StreamFailure.
_FAILURES: list[type[Failure[Any]]] = [
    BaselineFailure,
    SamplerFailure,
    TransformFailure,
    ProductFailure,
    RandomnessFailure,
    StreamFailure,
]
# The parts of the evidence that belong to the checks.
_DETAILS: list[type[Detail]] = [
    LockstepCounts,
    SelfTestCounts,
    RandomnessCounts,
    ProductCounts,
    SamplingCounts,
    TransformCounts,
    BaselineCounts,
    UnreadOutputs,
]


def checks_for(subject: Subject, search: Search) -> list[Check[Any]]:
    """Return the checks that suit a subject. The baseline check comes last, since it works through the others."""
    checks = [check for make in _MAKERS for check in make(subject, search)]
    return [*checks, *BaselineCheck.beside(checks, subject, search)]


def accepted_in(evidence: Evidence) -> list[Accepted]:
    """Return the lines of the new baseline: all that the subject accepted in a run with --update-baseline."""
    return list(map(Accepted.parse, evidence.detail(BaselineCounts).accepted))


def read_finding(record: Any) -> Finding:
    """Read the record of any check. If it is malformed, raise a ValueError that says how."""
    return from_record(record, _FAILURES)


def read_evidence(stored: dict[str, Any]) -> Evidence:
    """Read stored evidence, with a part for each check."""
    return Evidence.from_json(stored, _DETAILS)
