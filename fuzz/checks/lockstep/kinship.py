"""Whether two findings are one fault, which two operations share: measuring in a basis and forcing in it, say."""

from collections.abc import Sequence, Set

import numpy as np

from fuzz.checks.lockstep.blame import Fails
from fuzz.circuits.streams.building import with_last_look
from fuzz.circuits.streams.case import StreamCase
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core.finding import Finding
from graphsim import ops

_ABOUT_ONE_QUBIT = ops.COLLAPSES_ONE | (ops.KIND == ops.PEEK)
_SEEDS = 4  # the outcome that shows the fault may not come at once


def is_one_fault(findings: Sequence[Finding], codes: Sequence[Set[int]], fails: Fails, lowering: Lowering) -> bool:
    """Tell whether each of two cases also fails with the other's culprit in its place. `codes` are the culprits'."""
    (first, second), (first_codes, second_codes) = findings, codes

    def probed(case: StreamCase) -> StreamCase:
        return case.with_stream(with_last_look(case.stream, lowering))

    def fails_respelt(finding: Finding, own: Set[int], others: Set[int]) -> bool:
        case = _respelt(finding, own, others)
        # The culprit may also be what showed the fault, and forcing an outcome shows nothing.
        return case is not None and any(fails(probed(case).reseeded(offset)) for offset in range(_SEEDS))

    def is_certain(finding: Finding) -> bool:
        return finding.rate.failures == finding.rate.tries

    return (
        is_certain(first) == is_certain(second)
        and first.fault.width == second.fault.width
        and fails_respelt(first, first_codes, second_codes)
        and fails_respelt(second, second_codes, first_codes)
    )


def _are_alike(code: int, other: int) -> bool:
    if _ABOUT_ONE_QUBIT[code] and _ABOUT_ONE_QUBIT[other]:
        return bool(ops.BASIS[code] == ops.BASIS[other])
    return ops.MAIN_NAMES[code] == ops.MAIN_NAMES[other]


def _respelt(finding: Finding, own: Set[int], others: Set[int]) -> StreamCase | None:
    case, outcomes = finding.failure.case, finding.failure.results  # type: ignore[attr-defined]
    rows = case.stream.rows.copy()
    places = np.flatnonzero(np.isin(case.stream.codes, list(own - others)))
    for place in places:
        other = next((other for other in sorted(others) if _are_alike(rows[place, ops.OP], other)), None)
        if other is None:
            return None
        rows[place, ops.OP] = other
        if ops.ARITY[other] == 1:
            rows[place, ops.B] = (ops.KIND[other] == ops.POSTSELECT) & outcomes[place]
    return case.with_stream(ops.Stream(rows, case.stream.terms)) if len(places) else None
