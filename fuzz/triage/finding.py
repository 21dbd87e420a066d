from dataclasses import dataclass

from fuzz.engine.case import Case, Discrepancy
from fuzz.triage.coin import Suspicion
from fuzz.triage.fault import Fault
from fuzz.triage.reproduce import Rate
from graphsim.ops import Array


@dataclass(frozen=True, eq=False)
class Finding:
    fault: Fault
    case: Case
    results: Array
    discrepancy: Discrepancy
    rate: Rate
    original_size: int
    shrunk: str  # "fully", "partly" (time ran out) or "not yet"
    suspicion: Suspicion | None = None
    cause: str | None = None  # an operation, if the case passes when that is made from others
