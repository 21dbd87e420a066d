"""Names the culprit of a shrunk failure: the operation that the simulator gets wrong.

The culprit goes into the finding's signature and its trigger. So it should be the same whenever one bug is
found, and no broader than the bug. Being in the shrunk case is not enough, since most operations there only prepare
the state or show that it is wrong.

The test of a suspect is to rebuild it: to replace it throughout by other operations that do the same, such as CX by H,
CZ and H. If the case then passes, it is cured, and the bug is in the suspect itself. If it still fails, the bug is in
something that the suspect shares with its replacements.

Where the first wrong operation can be seen, shrinking has left it last, and it is the only suspect. It is the culprit
unless rebuilding fails to cure the case, and then its whole group is, such as all two-qubit gates. Where it cannot be
seen, every operation is a suspect, and each is rebuilt in turn. No operation is blamed for a case that stays long.

One bug can also have two culprits, such as measuring in a basis and postselecting in it. `is_one_bug` tests for that.
"""

import enum
from collections.abc import Callable, Sequence, Set
from dataclasses import replace

import numpy as np

from fuzz.checks.lockstep.failure import WRONG, StreamFailure
from fuzz.checks.lockstep.trial import as_driven
from fuzz.circuits.streams.building import with_final_check
from fuzz.circuits.streams.case import COUNTS_TOWARDS_SIZE, StreamCase
from fuzz.circuits.streams.lowering import Lowering
from fuzz.core import sequences
from fuzz.core.failure import Rate
from fuzz.core.finding import ANYTHING, Blame, Finding, width_class
from graphsim import ops
from graphsim.ops import KIND

# Runs a case, and tells whether it fails.
Fails = Callable[[StreamCase], bool]

# For each kind of operation, the culprit when the bug is not in one operation alone. Signatures hold these words.
GROUPS = {
    ops.GATE1: ANYTHING,
    ops.GATE2: "two-qubit-gates",
    ops.MEASURE: "measure",
    ops.POSTSELECT: "postselect",
    ops.MEASURE_RESET: "measure-reset",
    ops.RESET: "reset",
    ops.PEEK: "peek",
    ops.PAIR: "measure-pair",
    ops.PRODUCT: "MPP",
    ops.CONTROL: ANYTHING,
}
# The likeliest kind of culprit first. Nearly every shrunk case needs H and M, so their presence says least.
_ORDER_OF_SUSPECTS = (
    ops.RESET,
    ops.MEASURE_RESET,
    ops.POSTSELECT,
    ops.PAIR,
    ops.GATE2,
    ops.PEEK,
    ops.GATE1,
    ops.MEASURE,
)
# A shrunk case is long if it has more operations than both of these allow.
_LONG_CASE = 300
_LONG_CASE_PER_QUBIT = 4
# How many other gates are tried in a suspect's place. Each costs a run of the case.
_MOST_SUBSTITUTES = 12
# How many ways to rebuild a suspect are tried, since a gate in the first may be buggy too.
_WAYS_TO_REBUILD = 3
# How many seeds `is_one_bug` tries, since the outcome that shows the bug may not come at once.
_SEEDS_FOR_A_SWAPPED_CULPRIT = 4

_OBSERVES_ONE_QUBIT = ops.COLLAPSES_ONE | (KIND == ops.PEEK)


class _Rebuilding(enum.Enum):
    """What comes of replacing an operation by others that do the same."""

    CURES = enum.auto()
    STILL_FAILS = enum.auto()
    IMPOSSIBLE = enum.auto()  # the simulator has no such operations


def can_locate(failure: StreamFailure, lowering: Lowering) -> bool:
    """Tell whether the first wrong operation of a failure can be seen in this simulator.

    For a wrong answer, that takes `stabilizers()`. For an exception, crash or hang, it takes a call for each operation.
    """
    abilities = lowering.abilities
    return abilities.stabilizers if failure.symptom == WRONG else not abilities.whole_circuit


def blame(failure: StreamFailure, rate: Rate, fails: Fails, lowering: Lowering) -> Blame:
    """Find the culprit of a shrunk failure, and the width or length that it needs."""
    case = failure.case
    width = width_class(case.num_qubits)
    if case.size > max(_LONG_CASE, _LONG_CASE_PER_QUBIT * case.num_qubits):
        return Blame(ANYTHING, width, length=case.size)
    codes = [code for code in case.stream.codes[: failure.row + 1].tolist() if COUNTS_TOWARDS_SIZE[code]]
    # These two leave the state as it is, so shrinking would have removed them if the bug were elsewhere.
    for name in ("COPY", "REBUILD"):
        if ops.CODE[name] in codes:
            return Blame(name, width)
    codes = [code for code in codes if KIND[code] != ops.CONTROL]
    if not codes or not failure.step or as_driven(case).block:
        return Blame(ANYTHING, width)
    if not can_locate(failure, lowering):
        return replace(_blame_among_all(failure, codes, fails, lowering), width=width)

    last = codes[-1]
    rebuilding = _try_rebuilding(case, last, fails, lowering)
    culprit = _group_of(last) if rebuilding is _Rebuilding.STILL_FAILS else ops.NAMES[last]
    return Blame(culprit, width, located=rate.steady and culprit != ANYTHING, cured=rebuilding is _Rebuilding.CURES)


def _group_of(code: int) -> str:
    return GROUPS[int(KIND[code])]


def _blame_among_all(failure: StreamFailure, codes: list[int], fails: Fails, lowering: Lowering) -> Blame:
    """Rebuild each operation in turn. Blame one whose rebuilding cures the case, or else one that cannot be rebuilt."""
    case = failure.case
    suspects = sorted(set(codes) - {ops.MPP}, key=lambda code: (_ORDER_OF_SUSPECTS.index(KIND[code]), -code))
    rebuilding = {code: _try_rebuilding(case, code, fails, lowering) for code in suspects}
    curing = [code for code in suspects if rebuilding[code] is _Rebuilding.CURES]
    blamed = curing or [code for code in suspects if rebuilding[code] is _Rebuilding.IMPOSSIBLE]
    if len(blamed) > 1:
        # Rebuilding an innocent gate may cure a case just by changing how the simulator holds the state.
        essential = [code for code in blamed if not _fails_with_a_substitute(case, code, fails, lowering)]
        blamed = essential or blamed

    if failure.symptom == WRONG:
        return Blame(ops.NAMES[blamed[0]], cured=bool(curing)) if blamed else Blame(ANYTHING)
    # The whole circuit went in one call, so the failure has no row yet. Give it that of the culprit's last use.
    code = blamed[0] if blamed else suspects[0]
    culprit = ops.NAMES[code] if blamed else _group_of(code)
    last_use = int(np.flatnonzero(case.stream.codes == code)[-1])
    return Blame(culprit, cured=bool(curing), failure=replace(failure, row=last_use))


def _fails_with_a_substitute(case: StreamCase, code: int, fails: Fails, lowering: Lowering) -> bool:
    """Tell whether the case also fails with a different gate in place of this one, which is then not the culprit."""
    if not ops.IS_GATE[code]:
        return False
    same_kind = [other for other in sorted(lowering.codes) if KIND[other] == KIND[code]]
    substitutes = [other for other in same_kind if ops.MAIN_NAMES[other] != ops.MAIN_NAMES[code]]
    for substitute in substitutes[:_MOST_SUBSTITUTES]:
        rows = case.stream.rows.copy()
        rows[case.stream.codes == code, ops.OP] = substitute
        if fails(case.with_stream(ops.Stream(rows, case.stream.terms))):
            return True
    return False


def _try_rebuilding(case: StreamCase, code: int, fails: Fails, lowering: Lowering) -> _Rebuilding:
    """Run the case with this operation made from others, in up to a few different ways."""
    barred = (set(range(len(ops.NAMES))) - lowering.codes) | {code}
    result = _Rebuilding.IMPOSSIBLE
    for _ in range(_WAYS_TO_REBUILD):
        rebuilder = Lowering(lowering.abilities, barred)
        recipe = [] if code == ops.MPP else rebuilder.recipe(code)  # no one recipe fits every product
        if recipe is None or any(row[ops.WHEN] for row in recipe):
            break  # there is no way, or none without feedback
        rebuilt, _ = rebuilder.lower(case.stream)
        if not fails(case.with_stream(rebuilt)):
            return _Rebuilding.CURES
        result = _Rebuilding.STILL_FAILS
        # The operations of the same kind that the recipe brought in may be buggy too. Try again without them.
        same_kind = {row[ops.OP] for row in recipe if KIND[row[ops.OP]] == KIND[code]}
        brought_in = same_kind - set(case.stream.codes.tolist())
        if not brought_in:
            break
        barred |= brought_in
    return result


def first_wrong_row(failure: StreamFailure, fails: Fails) -> int:
    """Return the row with which the case first fails, by bisection on the length of its prefix."""
    case = failure.case
    passed_comparisons = np.flatnonzero(case.stream.codes[: failure.row] == ops.COMPARE)
    # The lengths of a prefix that is known to pass, and of one that is known to fail.
    passing = 0
    if len(passed_comparisons) and failure.symptom == WRONG and not failure.sees_ahead:
        passing = int(passed_comparisons[-1])
    failing = min(failure.row + 1, len(case.stream))

    def prefix_fails(length: int) -> bool:
        return fails(case.with_stream(case.stream[:length]))

    # Most often the first wrong row is the very one at which the failure showed.
    if failing - passing <= 1 or not prefix_fails(failing - 1):
        return failing - 1
    return sequences.least(passing + 1, failing - 1, prefix_fails) - 1


def is_one_bug(findings: Sequence[Finding], culprits: Sequence[Set[int]], fails: Fails, lowering: Lowering) -> bool:
    """Tell whether two findings are one bug: each case must also fail with the other's culprit in place of its own.

    `culprits` has, for each of the two findings, the codes of the operations in its trigger.
    """
    first, second = findings
    first_codes, second_codes = culprits

    def fails_when_swapped(finding: Finding, own: Set[int], others: Set[int]) -> bool:
        case = _with_culprit_swapped(finding, own, others)
        if case is None:
            return False
        # The culprit may also be what showed the bug, and a postselection in its place shows nothing.
        case = case.with_stream(with_final_check(case.stream, lowering))
        return any(fails(case.reseeded(offset)) for offset in range(_SEEDS_FOR_A_SWAPPED_CULPRIT))

    def always_fails(finding: Finding) -> bool:
        return finding.rate.failures == finding.rate.tries

    return (
        always_fails(first) == always_fails(second)
        and first.bug.width == second.bug.width
        and fails_when_swapped(first, first_codes, second_codes)
        and fails_when_swapped(second, second_codes, first_codes)
    )


def _are_alike(code: int, other: int) -> bool:
    """Tell whether two operations observe one qubit in the same basis, or are two names for one operation."""
    if _OBSERVES_ONE_QUBIT[code] and _OBSERVES_ONE_QUBIT[other]:
        return bool(ops.BASIS[code] == ops.BASIS[other])
    return ops.MAIN_NAMES[code] == ops.MAIN_NAMES[other]


def _with_culprit_swapped(finding: Finding, own: Set[int], others: Set[int]) -> StreamCase | None:
    """Return a finding's case with each operation of `own` replaced by a like one of `others`.

    Return None if there is nothing to replace, or if some operation has no like one.
    """
    case = finding.failure.case
    results = finding.failure.results  # type: ignore[attr-defined]
    places = np.flatnonzero(np.isin(case.stream.codes, list(own - others)))
    if not len(places):
        return None
    rows = case.stream.rows.copy()
    for place in places:
        other = next((other for other in sorted(others) if _are_alike(rows[place, ops.OP], other)), None)
        if other is None:
            return None
        rows[place, ops.OP] = other
        if ops.ARITY[other] == 1:
            # A postselection holds the outcome that it asks for in column B.
            rows[place, ops.B] = results[place] & 1 if KIND[other] == ops.POSTSELECT else 0
    return case.with_stream(ops.Stream(rows, case.stream.terms))
