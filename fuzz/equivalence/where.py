"""Finds the statements at which two circuits part, so that the user need not search for them.

If the texts differ in one place, that is it. If not, the same random flows are carried back through both circuits, and
two clues are combined. Neither depends on how the rest is spelled.

- *Where they still agree.* The flows are alike at corresponding points, from the end back to the mistake. This is
  exact, but it needs both circuits to do things in the same order.
- *What could explain it.* A mistake on two qubits changes each flow in a way that depends only on the flow's four bits
  on those qubits at that point. So, as vectors with a bit for each flow, all the differences lie in the span of those
  four. A row whose own four vectors span them is a place where one change would mend the circuit. This holds in any
  order, but an error can be moved along its qubit for as long as it commutes, so it may leave several rows.

With several mistakes, this finds the last.
"""

import numpy as np

from fuzz.equivalence.behaviour import Behaviour
from fuzz.equivalence.mechanisms import Mechanisms, Suspect
from graphsim.ops import Array
from oracle.distribution.listing import MEASURE
from oracle.distribution.tracing import Trace, trace

Pair = tuple[Behaviour, Behaviour]
Statements = tuple[list[int], list[int]]  # of each circuit, the likeliest first

MOST_STATEMENTS = 2  # that are named in each circuit
_MOST_RANK = 32  # of the differences. With more, any row would explain some of them, as 64 flows are traced
_NEARBY = 8  # statements: about the length of one gate, spelled in others
_LEAST_AGREEING = 0.1  # share of the rows at which circuits in the same order agree, however long their spelling
_ROWS_AT_ONCE = 2**18


def in_the_texts(pair: Pair, longest: float = MOST_STATEMENTS) -> Statements | None:
    """Return the statements that differ, if the two texts are the same but for one stretch that is no longer."""
    first, second = (_spelled(behaviour) for behaviour in pair)
    start = _common_start(first, second)
    end = _common_start(first[start:][::-1], second[start:][::-1])
    if max(len(first), len(second)) - start - end > longest:
        return None
    # A circuit that only lacks something is named where that would be.
    stretches = (each[start : len(each) - end] or each[start : start + 1] or each[-1:] for each in (first, second))
    ours, theirs = ([number for number, _ in stretch] for stretch in stretches)
    return ours, theirs


def _spelled(behaviour: Behaviour) -> list[tuple[int, list[str]]]:
    statements = enumerate(map(str.split, behaviour.source.statements.split("\n")), 1)
    return [(number, words) for number, words in statements if words]


def _common_start(first: list[tuple[int, list[str]]], second: list[tuple[int, list[str]]]) -> int:
    differing = (place for place, (ours, theirs) in enumerate(zip(first, second, strict=False)) if ours[1] != theirs[1])
    return next(differing, min(len(first), len(second)))


def of_measurements(pair: Pair) -> Statements:
    """Return the first measurements that are not on the same qubit in both circuits."""
    rows = [(each.listing.rows[:, 0] == MEASURE).nonzero()[0] for each in pair]
    measured = []
    for behaviour, own in zip(pair, rows, strict=True):
        listing = behaviour.listing
        qubit_of_term = np.append(listing.qubits[listing.terms >> 2], -1)
        measured.append(qubit_of_term[np.where(listing.rows[own, 2], listing.rows[own, 1], -1)])
    shared = min(map(len, rows))
    first = np.append(measured[0][:shared] != measured[1][:shared], True).argmax()
    ours, theirs = (each.listing.lines[own[first : first + 1]].tolist() for each, own in zip(pair, rows, strict=True))
    return ours, theirs


def differing_annotations(pair: Pair) -> list[int]:
    """Return the detectors and observables that are not the same parity of the record in both circuits."""
    entries = []
    stride = 1 + max(each.listing.num_measurements for each in pair)
    for behaviour in pair:
        owners, columns = behaviour.listing.annotations.owners, behaviour.listing.annotations.columns
        entries.append((stride * owners + columns)[columns < behaviour.listing.num_measurements])
    distinct, times = np.unique(np.concatenate(entries), return_counts=True)
    return np.unique(distinct[times % 2 == 1] // stride).tolist()


def of_annotation(pair: Pair, index: int) -> Statements:
    """Return the statements that declare one detector or observable."""
    ours, theirs = (each.listing.annotation_lines[index : index + 1].tolist() for each in pair)
    return ours, theirs


def _trace(behaviour: Behaviour, flows: Array) -> Trace:
    included, observables = behaviour.included(np.ascontiguousarray(flows[:, :1]))
    return trace(behaviour.listing, included, behaviour.outputs, observables, behaviour.scope.has_inputs)


def of_errors(pair: Pair, mechanisms: Mechanisms, suspect: Suspect | None) -> Statements:
    """Return the statements to blame, where the circuits have the same flows and other mechanisms.

    Either the noise was changed, and the suspect's own site is the place. Or a gate was, which changes what the errors
    before it flip. It then lies after the last such error, just before the flows are alike in both circuits.
    """
    states = [_trace(each, mechanisms.noises[0].hashing).states for each in pair]
    found = []
    for side, behaviour in enumerate(pair):
        sites = [suspect.sites[side] if suspect else None, mechanisms.last_differing_site(side)]
        first_errors = [behaviour.sites.starts[site] + 1 for site in sites if site is not None]
        rows = behaviour.sites.rows_of(np.array(first_errors, np.int64)).tolist()
        if sites[-1] is not None:
            agrees = np.isin(states[side][rows[-1] :], states[1 - side])
            unlike = int(agrees.argmax())
            if unlike and agrees[unlike:-1].sum() > _LEAST_AGREEING * len(agrees[unlike:-1]):
                rows.insert(0, rows[-1] + unlike - 1)
        found.append(behaviour.listing.lines[rows].tolist())
    return found[0], found[1]


def of_flows(pair: Pair, flows: Array) -> Statements:
    """Return the statements to blame, given one word of random flows of one circuit that differ in the other."""
    traces = [_trace(each, flows) for each in pair]
    first, second = (each.walk(flows) for each in pair)
    parts = [traces[0].made_random, traces[1].made_random, (first.inputs ^ second.inputs)[:, 0]]
    parts += [each.on_zero for each in traces]
    differences = _basis(np.concatenate(parts)) or _basis(first.negated ^ second.negated)

    clues = [
        _clues(behaviour.listing.lines, own, other, row, differences)
        for behaviour, own, other, row in zip(pair, traces, reversed(traces), _agreeing_from(traces), strict=True)
    ]
    # If a row that explains it lies just where the circuits cease to agree, they are in the same order.
    nearby = [[each for each in explaining if each in before] for explaining, before in clues]
    if any(nearby):
        found = [near[:1] + before[:1] for near, (_, before) in zip(nearby, clues, strict=True)]
    else:
        found = [explaining or before[:1] for explaining, before in clues]
    return found[0], found[1]


def _agreeing_from(traces: list[Trace]) -> list[int]:
    """Return the row of each circuit from which on they agree.

    Inside the spelling of a gate, a mistake can be undone for a moment. So a lone row that agrees does not count: the
    agreement starts where it becomes at least half as dense as it is in all.
    """
    agrees = [np.isin(own.states, other.states) for own, other in zip(traces, reversed(traces), strict=True)]
    densities = [each[each.argmax() :].mean() for each in agrees]
    side = int(np.argmax(densities))
    from_here_on = (agrees[side] - densities[side] / 2)[::-1].cumsum()[::-1]
    state = traces[side].states[from_here_on.argmax()]
    return [int((each.states == state).argmax()) for each in traces]


def _times_in(values: Array, wanted: Array) -> Array:
    values = np.sort(values)
    return values.searchsorted(wanted, "right") - values.searchsorted(wanted)


def _basis(vectors: Array) -> list[np.uint64]:
    """Return a basis in which no member has the highest bit of an earlier one. It is cut off after _MOST_RANK + 1."""
    basis: list[np.uint64] = []
    while len(vectors := vectors[vectors != 0]) and len(basis) <= _MOST_RANK:
        basis.append(vectors[0])
        vectors = np.minimum(vectors, vectors ^ vectors[0])
    return basis


def _ranks(vectors: Array) -> Array:
    """Return the rank of each row of vectors."""
    vectors = vectors.copy()
    for k in range(vectors.shape[1]):
        later = vectors[:, k + 1 :]
        np.minimum(later, later ^ vectors[:, [k]], out=later)
    return np.count_nonzero(vectors, axis=1)


def _explained(seen: Array, differences: list[np.uint64]) -> Array:
    """Return how many dimensions of the differences each row's vectors span."""
    rest = seen
    for member in differences:
        rest = np.minimum(rest, rest ^ member)
    return _ranks(seen) - _ranks(rest)


def _clues(
    statements: Array, own: Trace, other: Trace, agree_from: int, differences: list[np.uint64]
) -> tuple[list[int], list[int]]:
    """Return the statements that explain most, and those just before the circuits agree. The likeliest come first."""
    active = np.flatnonzero(own.seen[:agree_from].any(1))
    before = _distinct(statements[active][::-1], _NEARBY) or statements[agree_from : agree_from + 1].tolist()
    if not len(active) or len(differences) > _MOST_RANK:
        return [], before

    blocks = np.array_split(active, 1 + len(active) // _ROWS_AT_ONCE)
    scores = np.concatenate([_explained(own.seen[rows], differences) for rows in blocks])
    rows = active[scores == max(1, scores.max())][::-1]
    # A row that does just the same in the other circuit is the least likely to be the mistake.
    is_in_both = _times_in(other.steps, own.steps[rows]) >= _times_in(own.steps, own.steps[rows])
    return _distinct(statements[rows[is_in_both.argsort(kind="stable")]], _NEARBY), before


def _distinct(values: Array, most: int) -> list[int]:
    _, firsts = np.unique(values, return_index=True)
    return values[np.sort(firsts)[:most]].tolist()
