"""Looking at shots for what seems wrong. Only `surprise` can convict; all else raises suspicions."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuzz.checks.sampling.betting import LAG, WINDOW, Selection
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Expectation, Probabilities
from graphsim.ops import Array
from oracle.distribution import Parities

BLOCKS = 32  # runs of shots, whose spread gives that of a sum of parities
# One of n statistics is suspect if its log likelihood ratio passes log(n) by this. A few cases in a hundred have one.
_MARGIN = 3.0
_WINNERS_CURSE = 0.7  # the effect that stood out is likely smaller than it looked
_POOL_SIZES = (16, 128, 1024)  # of neighbouring parities that are summed
_INFORMATIVE = 0.3  # a chance nearer a half than this says little about the noise
_LIKELY = 0.05  # a column that is odd, and even, at least this often can be judged shot by shot
_MOST_LIKELY_COLUMNS, _COLUMNS_FOR_LAGS = 48, 6
_SHOTS_FOR_LAGS = 2**16
_WORDS = (8, 64, 256, 1024)  # sizes in which shots are likely to be drawn
_SHOTS_FOR_TWINS = 64


class Candidate(NamedTuple):
    """A statistic that is worth a test of its own."""

    score: float  # how far it is past the threshold
    pool: Parities
    selection: Selection
    effect: float  # on the chance of each parity's rarer value


def threshold(statistics: int) -> float:
    """Return the log likelihood ratio from which one of this many statistics is suspect."""
    return math.log(max(1, statistics)) + _MARGIN


def surprise(counts: Array, shots: int, probabilities: Probabilities) -> Array:
    """Return each count's log likelihood ratio against the nearest chance that the law allows.

    By Chernoff's bound, a sound sampler reaches t with a chance of at most 2 exp(-t).
    """
    seen = counts / shots
    nearest = np.clip(seen, probabilities.value - probabilities.slack, probabilities.value + probabilities.slack)
    with np.errstate(divide="ignore", invalid="ignore"):
        odd = np.where(counts > 0, counts * np.log(seen / nearest), 0)
        even = np.where(counts < shots, (shots - counts) * np.log((1 - seen) / (1 - nearest)), 0)
    return odd + even


def of_rates(
    counts: Array, sizes: Array, parities: Parities, probabilities: Probabilities, aimed_pools: list[Array]
) -> Iterator[Candidate]:
    """Yield the parity, and the sums of parities, that stand out most. `counts` has a column for each run of shots."""
    shots, rarer = int(sizes.sum()), np.minimum(probabilities.value, 1 - probabilities.value)
    counts = np.where(probabilities.value[:, None] > 0.5, sizes - counts, counts)
    scores = surprise(counts.sum(1), shots, Probabilities(rarer, probabilities.slack)) - threshold(parities.number)
    if scores[best := int(scores.argmax())] > 0:
        effect = _WINNERS_CURSE * (counts[best].sum() / shots - rarer[best])
        yield Candidate(scores[best], parities.take(np.array([best])), Selection(), effect)

    excess = counts - rarer[:, None] * sizes
    for pools in (_pools(rarer), aimed_pools):
        yield from _of_pools(pools, excess, sizes, parities, Probabilities(rarer, probabilities.slack))


def _of_pools(
    pools: list[Array], excess: Array, sizes: Array, parities: Parities, probabilities: Probabilities
) -> Iterator[Candidate]:
    shots, rarer = int(sizes.sum()), probabilities.value
    found: list[tuple[float, int, float]] = []
    for pool in pools:
        by_block = excess[pool].sum(0)
        total = max(0, abs(by_block.sum()) - shots * probabilities.slack[pool].sum())
        # The parities of a pool may go together. With enough runs, their spread shows that.
        if_independent = shots * (rarer[pool] * (1 - rarer[pool])).sum()
        spread = len(sizes) * (by_block - by_block.sum() * sizes / shots).var() if len(sizes) > BLOCKS / 4 else 0
        variance = max(spread, if_independent * (1 if spread else 4), total)
        effect = _WINNERS_CURSE * by_block.sum() / shots / len(pool)
        found.append((total**2 / variance / 2 - threshold(len(pools)), len(found), effect))
    if found and (worst := max(found))[0] > 0:
        yield Candidate(worst[0], parities.take(pools[worst[1]]), Selection(), worst[2])


def _pools(rarer: Array) -> list[Array]:
    """Return sets of parities that one wrong rate would move together: neighbours, and those with equal chances."""
    informative = np.flatnonzero((rarer > 0) & (rarer < _INFORMATIVE))
    pools = [
        informative[k : k + size]
        for size in _POOL_SIZES
        if size < len(informative)
        for k in range(0, len(informative), size)
    ]
    uncertain = np.flatnonzero(rarer > 0)
    _, group, members = np.unique(rarer[uncertain].round(12), return_inverse=True, return_counts=True)
    pools += [uncertain[group == k] for k in np.argsort(-members)[:BLOCKS]]
    return [pool for pool in (informative, *pools) if len(pool) > 1]


def likely_columns(expectation: Expectation) -> Array:
    """Return some of the columns that are far from certain."""
    parities, probabilities = expectation.screened
    singles = np.flatnonzero(np.diff(parities.starts) == 1)
    columns = np.unique(
        parities.columns[parities.starts[singles[abs(probabilities.value[singles] - 0.5) < 0.5 - _LIKELY]]]
    )
    return columns[:: max(1, -(-len(columns) // _MOST_LIKELY_COLUMNS))]


def of_twins(table: Table, expectation: Expectation) -> Iterator[Candidate]:
    """Yield two columns that are equal in every shot and should not be, as when a store of coins is used again."""
    if table.shots < _SHOTS_FOR_TWINS:
        return
    first = table.words[:, 0]
    varied = np.flatnonzero(abs(np.bitwise_count(first).astype(int) - 32) < 24)
    order = varied[np.argsort(first[varied], kind="stable")]
    pairs = np.stack([order[:-1], order[1:]], axis=1)[first[order[:-1]] == first[order[1:]]]
    if len(pairs):
        twins = Parities.of_rows(pairs)
        probabilities = expectation.probabilities(twins).value
        if probabilities[best := int(probabilities.argmax())] > _INFORMATIVE / 2:
            yield Candidate(_SHOTS_FOR_TWINS, twins.take(np.array([best])), Selection(), -probabilities[best] / 2)


def of_shots(table: Table, expectation: Expectation) -> Iterator[Candidate]:
    """Yield the place in a call, and the distance between two shots, at which likely columns look most wrong."""
    if not len(columns := likely_columns(expectation)):
        return
    pool = Parities.of_rows(columns[:, None])
    probabilities = expectation.probabilities(pool).value
    rarer, likely = np.minimum(probabilities, 1 - probabilities), table.of_parities(pool, probabilities > 0.5)
    totals, windows = likely.totals() - rarer.sum(), _windows(table.shots)
    variance = max(totals.var() if table.shots >= BLOCKS else 0, (rarer * (1 - rarer)).sum())
    parts = [totals[each.start : each.stop : each.step] for each in windows]
    scores = [part.sum() ** 2 / len(part) / variance / 2 - threshold(len(windows)) for part in parts]
    if scores[best := int(np.argmax(scores))] > 0:
        yield Candidate(scores[best], pool, windows[best], _WINNERS_CURSE * parts[best].mean() / pool.number)
    if table.shots >= BLOCKS:
        chosen = np.unique(np.linspace(0, len(columns) - 1, _COLUMNS_FOR_LAGS).astype(int))
        yield from of_lags(Table(likely.words[chosen], table.shots), pool.take(chosen))


def _windows(shots: int) -> list[Selection]:
    """Return the first and last shots, the last part of a word, and each place in one."""
    slices: list[tuple[int, int | None, int]] = [(0, 1, 1), (-1, None, 1), (shots // 2, None, 1), (0, None, 2)]
    for size in _WORDS:
        slices += [(0, size, 1), (-(shots % size or size), None, 1), (size - 1, None, size), (0, None, size)]
    slices += [(place, None, 64) for place in range(1, 63)]
    return [Selection(WINDOW, *each) for each in dict.fromkeys(slices) if len(range(shots)[slice(*each)])]


def of_lags(table: Table, pool: Parities) -> Iterator[Candidate]:
    """Yield the distance at which two shots look most alike, or unlike. The table has a column for each parity."""
    bits = table.unpacked(_SHOTS_FOR_LAGS).astype(np.float32)
    shots, bits = bits.shape[1], bits - bits.mean(1, keepdims=True)
    spectrum = np.fft.rfft(bits, 2 ** (2 * shots - 1).bit_length())
    alike = np.fft.irfft(abs(spectrum) ** 2)[:, 1 : shots - BLOCKS // 2]
    overlaps, variances = np.arange(shots - 1, BLOCKS // 2, -1), bits.var(1, keepdims=True) + 1e-9
    # Products of rare bits are far from normal until there are many.
    scores = alike**2 / (overlaps * variances**2 + abs(alike) / 2) / 2 - threshold(alike.size)
    column, place = np.unravel_index(scores.argmax(), scores.shape)
    if scores[column, place] > 0:
        effect = -2 * _WINNERS_CURSE * float(alike[column, place] / overlaps[place])
        yield Candidate(
            scores[column, place], pool.take(np.array([column])), Selection(LAG, gap=int(place) + 1), effect
        )
