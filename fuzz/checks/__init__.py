"""The checks. Outside this package they are known only through the lists and functions here."""

from collections.abc import Callable
from typing import Any

from fuzz.checks.coin.check import Coin, CoinCounts
from fuzz.checks.coin.failure import CoinFailure
from fuzz.checks.lockstep.check import Lockstep
from fuzz.checks.lockstep.coverage import LockstepCounts
from fuzz.checks.lockstep.failure import StreamFailure
from fuzz.checks.selftest import SelfTest, SelfTestCounts
from fuzz.core.check import Check
from fuzz.core.evidence import Detail, Evidence
from fuzz.core.failure import Failure
from fuzz.core.finding import Finding
from fuzz.core.record import from_record
from fuzz.core.settings import Search
from fuzz.subjects.base import Subject

# A line for each check, in the order in which they run: what makes it for a subject that it suits, its
# kind of failure, and its part of the evidence.
_LISTED: list[tuple[Callable[[Subject, Search], Check[Any] | None], type[Failure[Any]], type[Detail]]] = [
    (Lockstep.for_subject, StreamFailure, LockstepCounts),
    (SelfTest.for_subject, StreamFailure, SelfTestCounts),
    (Coin.for_subject, CoinFailure, CoinCounts),
]


def checks_for(subject: Subject, search: Search) -> list[Check[Any]]:
    """Return the checks that suit a subject."""
    return [check for make, _, _ in _LISTED if (check := make(subject, search))]


def read_finding(record: Any) -> Finding:
    """Read the record of any check. Raise ValueError, saying what is wrong with it."""
    return from_record(record, [failure for _, failure, _ in reversed(_LISTED)])


def read_evidence(stored: dict[str, Any]) -> Evidence:
    """Read stored evidence, with a part for each check."""
    return Evidence.from_json(stored, [detail for _, _, detail in _LISTED])
