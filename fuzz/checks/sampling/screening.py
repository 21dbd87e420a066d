"""Looks through shots for statistics that seem wrong, and so are worth a test of their own.

Thousands of statistics are looked at, and some stand out by luck. So nothing here fails a subject. The functions
yield *candidates*, which `trial` tests on fresh shots. That frees the scores to be rough, such as normal
approximations and guessed variances: a bad score wastes a few calls or misses a bug, and never causes a false alarm.
The one exact bound here is `surprise`, which `trial` also uses to fail a subject without a second test.

Each score is about a log likelihood ratio, less the `_threshold` for the number of statistics that were looked at. A
score above 0 makes a candidate. A *pool* is a set of parities whose counts are added up, since a rate that is slightly
off may move many parities, each too little to be seen.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fuzz.checks.sampling.betting import LAG_TEST, WINDOW_TEST, Selection
from fuzz.checks.sampling.bits import Table
from fuzz.checks.sampling.expectation import Expectation, Probabilities, Screened
from graphsim.ops import Array
from oracle.distribution import Parities

BLOCKS = 32  # the shots are counted in this many blocks, whose spread gives the variance of a pool

_MARGIN = 3.0  # of the threshold: with it, a few cases in a hundred have a candidate by luck
_WINNERS_CURSE = 0.7  # scales the effect that stood out, which is likely smaller than it looked

_POOL_SIZES = (16, 128, 1024)  # of neighbouring parities
_MOST_POOLS_OF_EQUALS = 32  # the largest sets of parities that have the same probability
_INFORMATIVE = 0.3  # a probability that is nearer to a half than this says little about the noise
_FEW_BLOCKS = 8  # the spread of so few blocks says too little about the variance,
_VARIANCE_MARGIN = 4  # which is then taken as this many times that of independent parities

_OFTEN = 0.05  # a column that is 0 and 1 each at least this often can be judged shot by shot
_MOST_VARYING_COLUMNS = 48
_BATCH_SIZES = (8, 64, 256, 1024)  # in which samplers are likely to draw shots

FEWEST_SHOTS_FOR_LAGS = 32
_MOST_SHOTS_FOR_LAGS = 2**16
_COLUMNS_FOR_LAGS = 6  # each costs a Fourier transform
_FEW_PAIRS = 16  # a distance that has no more pairs of shots than this is not looked at
_TINY = 1e-9  # keeps the variance of a constant column above 0

# Twins are found by their first word. One that is nearly all 0 or all 1 may well equal another by luck.
_SHOTS_FOR_TWINS = 64
_FEWEST_ONES_IN_A_TWIN = 9
_MOST_ONES_IN_A_TWIN = 55
_TWINS_SHOULD_DIFFER = 0.15  # columns that differ less often than this are rightly alike
_SCORE_OF_TWINS = 64  # high, so that twins are tested before what merely stands out


class Candidate(NamedTuple):
    """A statistic that is worth a test of its own."""

    score: float  # how far it is past the threshold
    pool: Parities
    selection: Selection
    effect: float  # how far the probability of each parity's rarer value seems to be off


def _threshold(statistics: int) -> float:
    """Return the log likelihood ratio from which one among this many statistics is a candidate."""
    return math.log(max(1, statistics)) + _MARGIN


def surprise(counts: Array, shots: int, probabilities: Probabilities) -> Array:
    """Return each count's log likelihood ratio against the nearest probability that the slack allows.

    By Chernoff's bound, a count from a correct sampler reaches t with a probability of at most 2 exp(-t).
    """
    seen = counts / shots
    nearest = np.clip(seen, probabilities.value - probabilities.slack, probabilities.value + probabilities.slack)
    with np.errstate(divide="ignore", invalid="ignore"):
        from_ones = np.where(counts > 0, counts * np.log(seen / nearest), 0)
        from_zeros = np.where(counts < shots, (shots - counts) * np.log((1 - seen) / (1 - nearest)), 0)
    return from_ones + from_zeros


def wrong_rates(
    counts: Array, block_sizes: Array, screened: Screened, pools_by_channel: list[Array]
) -> Iterator[Candidate]:
    """Yield the parity, the usual pool and the channel's pool that stand out most, each only if it does stand out.

    `counts[parity, block]` is the number of shots in which a screened parity was 1.
    """
    parities, probabilities = screened
    shots = int(block_sizes.sum())
    rarer = Probabilities(probabilities.of_the_rarer_value, probabilities.slack)
    rarer_counts = np.where(probabilities.value[:, None] > 0.5, block_sizes - counts, counts)

    scores = surprise(rarer_counts.sum(1), shots, rarer) - _threshold(parities.number)
    best = int(scores.argmax())
    if scores[best] > 0:
        effect = _WINNERS_CURSE * (rarer_counts[best].sum() / shots - rarer.value[best])
        yield Candidate(scores[best], parities.take(np.array([best])), Selection(), effect)

    excess = rarer_counts - rarer.value[:, None] * block_sizes
    for pools in (_usual_pools(rarer.value), pools_by_channel):
        yield from _worst_pool(pools, excess, block_sizes, parities, rarer)


def _worst_pool(
    pools: list[Array], excess: Array, block_sizes: Array, parities: Parities, rarer: Probabilities
) -> Iterator[Candidate]:
    """Yield the pool that stands out most, if it does. `excess[parity, block]` is the count less its mean."""
    shots = int(block_sizes.sum())
    scored: list[tuple[float, int, float]] = []
    for index, pool in enumerate(pools):
        by_block = excess[pool].sum(0)
        beyond_slack = max(0, abs(by_block.sum()) - shots * rarer.slack[pool].sum())
        # The floor is for rare events: a count of them varies about as much as it is large.
        variance = max(_variance_of_a_pool(by_block, block_sizes, rarer.value[pool]), beyond_slack)
        score = beyond_slack**2 / variance / 2 - _threshold(len(pools))
        effect = _WINNERS_CURSE * by_block.sum() / shots / len(pool)
        scored.append((score, index, effect))
    if scored:
        score, index, effect = max(scored)
        if score > 0:
            yield Candidate(score, parities.take(pools[index]), Selection(), effect)


def _variance_of_a_pool(excess_by_block: Array, block_sizes: Array, probabilities: Array) -> float:
    """Estimate the variance of a pool's total. Its parities may go together, which the spread of the blocks shows."""
    shots = int(block_sizes.sum())
    if_independent = shots * (probabilities * (1 - probabilities)).sum()
    if len(block_sizes) > _FEW_BLOCKS:
        residuals = excess_by_block - excess_by_block.sum() * block_sizes / shots
        if from_blocks := len(block_sizes) * residuals.var():
            return max(from_blocks, if_independent)
    return _VARIANCE_MARGIN * if_independent


def _usual_pools(rarer: Array) -> list[Array]:
    """Return sets of parities that one wrong rate would move together: all, neighbours, and equally likely ones."""
    informative = np.flatnonzero((rarer > 0) & (rarer < _INFORMATIVE))
    pools = [informative]
    for size in _POOL_SIZES:
        if size < len(informative):
            pools += [informative[start : start + size] for start in range(0, len(informative), size)]
    uncertain = np.flatnonzero(rarer > 0)
    _, group_of, group_sizes = np.unique(rarer[uncertain].round(12), return_inverse=True, return_counts=True)
    pools += [uncertain[group_of == group] for group in np.argsort(-group_sizes)[:_MOST_POOLS_OF_EQUALS]]
    return [pool for pool in pools if len(pool) > 1]


def varying_columns(expectation: Expectation) -> Array:
    """Return some of the columns that are often 0 and often 1, spread evenly over all such columns."""
    parities, probabilities = expectation.screened
    singles = np.flatnonzero(parities.lengths == 1)
    varying = singles[abs(probabilities.value[singles] - 0.5) < 0.5 - _OFTEN]
    columns = np.unique(parities.columns[parities.starts[varying]])
    step = max(1, math.ceil(len(columns) / _MOST_VARYING_COLUMNS))
    return columns[::step]


def twin_columns(table: Table, expectation: Expectation) -> Iterator[Candidate]:
    """Yield two columns that agree in the first 64 shots and should not, as when random bits are used again.

    Sorting the columns finds twins at any distance, which the screened pairs cannot.
    """
    if table.shots < _SHOTS_FOR_TWINS:
        return
    first_words = table.words[:, 0]
    ones = np.bitwise_count(first_words)
    varied = np.flatnonzero((ones >= _FEWEST_ONES_IN_A_TWIN) & (ones <= _MOST_ONES_IN_A_TWIN))
    in_order = varied[np.argsort(first_words[varied], kind="stable")]
    left, right = in_order[:-1], in_order[1:]
    pairs = np.stack([left, right], axis=1)[first_words[left] == first_words[right]]
    if not len(pairs):
        return
    twins = Parities.of_rows(pairs)
    should_differ = expectation.probabilities(twins).value
    best = int(should_differ.argmax())
    if should_differ[best] > _TWINS_SHOULD_DIFFER:
        yield Candidate(_SCORE_OF_TWINS, twins.take(np.array([best])), Selection(), effect=-should_differ[best] / 2)


def wrong_shots(table: Table, expectation: Expectation) -> Iterator[Candidate]:
    """Yield the place in a call, and the distance between two shots, at which the varying columns look most wrong."""
    columns = varying_columns(expectation)
    if not len(columns):
        return
    pool = Parities.of_rows(columns[:, None])
    probabilities = expectation.probabilities(pool)
    rarer_values = table.of_parities(pool, inverted=probabilities.value > 0.5)
    yield from _worst_window(rarer_values, pool, probabilities.of_the_rarer_value)
    if table.shots >= FEWEST_SHOTS_FOR_LAGS:
        chosen = np.unique(np.linspace(0, len(columns) - 1, _COLUMNS_FOR_LAGS).astype(int))
        yield from worst_lag(Table(rarer_values.words[chosen], table.shots), pool.take(chosen))


def _worst_window(table: Table, pool: Parities, probabilities: Array) -> Iterator[Candidate]:
    """Yield the slice of a call that stands out most, if it does. The table's columns are the pool's parities."""
    excess = table.ones_in_each_shot() - probabilities.sum()
    variance = (probabilities * (1 - probabilities)).sum()
    if table.shots >= BLOCKS:  # enough to show whether the columns go together
        variance = max(excess.var(), variance)
    windows = _windows(table.shots)
    slices = [excess[window.start : window.stop : window.step] for window in windows]
    scores = [each.sum() ** 2 / len(each) / variance / 2 - _threshold(len(windows)) for each in slices]
    best = int(np.argmax(scores))
    if scores[best] > 0:
        effect = _WINNERS_CURSE * slices[best].mean() / pool.number
        yield Candidate(scores[best], pool, windows[best], effect)


def _windows(shots: int) -> list[Selection]:
    """Return the slices of a call in which a sampler that draws shots in batches is likeliest to go wrong."""
    windows = [
        Selection(WINDOW_TEST, stop=1),  # the first shot
        Selection(WINDOW_TEST, start=-1),  # the last shot
        Selection(WINDOW_TEST, start=shots // 2),  # the second half
        Selection(WINDOW_TEST, step=2),  # every other shot
    ]
    for size in _BATCH_SIZES:
        windows += [
            Selection(WINDOW_TEST, stop=size),  # the first batch
            Selection(WINDOW_TEST, start=-(shots % size or size)),  # the last batch, which may not be full
            Selection(WINDOW_TEST, start=size - 1, step=size),  # the last shot of each batch
            Selection(WINDOW_TEST, step=size),  # the first shot of each batch
        ]
    windows += [Selection(WINDOW_TEST, start=bit, step=64) for bit in range(1, 63)]  # each other place in a word
    return [each for each in dict.fromkeys(windows) if range(shots)[each.start : each.stop : each.step]]


def worst_lag(table: Table, pool: Parities) -> Iterator[Candidate]:
    """Yield the parity and the distance at which two shots look least independent, if they stand out.

    The table has a column for each parity of the pool. One Fourier transform gives the correlation at every distance.
    """
    bits = table.unpacked(_MOST_SHOTS_FOR_LAGS).astype(np.float32)
    shots = bits.shape[1]
    centred = bits - bits.mean(1, keepdims=True)
    padded_length = 2 ** (2 * shots - 1).bit_length()  # so that the last shots do not wrap around to the first
    spectrum = np.fft.rfft(centred, padded_length)
    # `products[column, lag - 1]` is a sum over the `pairs[lag - 1]` pairs of shots at that distance.
    products = np.fft.irfft(abs(spectrum) ** 2)[:, 1 : shots - _FEW_PAIRS]
    pairs = np.arange(shots - 1, _FEW_PAIRS, -1)
    variances = centred.var(1, keepdims=True) + _TINY
    # Products of rare bits are far from normal until there are many. The second term allows for that.
    variance_of_sums = pairs * variances**2 + abs(products) / 2
    scores = products**2 / variance_of_sums / 2 - _threshold(products.size)
    column, place = np.unravel_index(scores.argmax(), scores.shape)
    if scores[column, place] > 0:
        # A covariance of c lowers the probability that two bits differ by 2c.
        effect = -2 * _WINNERS_CURSE * float(products[column, place] / pairs[place])
        selection = Selection(LAG_TEST, gap=int(place) + 1)
        yield Candidate(scores[column, place], pool.take(np.array([column])), selection, effect)
