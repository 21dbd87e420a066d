"""How a campaign is cut into shards, and which earlier shards each one may learn from.

A shard's cases come from the campaign's seed, the shard's number, and what earlier shards have learned: which bugs are
known, and what is not yet covered. If a shard learned from whatever had finished when it started, its cases would
depend on the number of workers and on their speed. So it learns from a fixed set of shards, those below its *horizon*,
and it does not start until all of those are committed.

Shards are grouped in *epochs* that double in size, and the shards of an epoch have the same horizon:

    epoch      0    1    2     3     4      5
    shards     0    1    2-3   4-7   8-15   16-31
    horizon    0    0    1     2     4      8

The horizon is the start of the epoch before. That has two uses. A shard never waits for its own epoch or for the one
before, so the number of shards that can run at once grows with the campaign. And the store needs only one sum of
evidence for each epoch to give the evidence below any horizon.

The clock can still change a shard: `--time` may cut it short, and a slow subject is spared its most expensive cases.
"""

from collections.abc import Sequence

# The length of a default run on the reference simulators. It is enough for the whole exhaustive stage.
DEFAULT_OPERATIONS = 1_024_000


def epoch(number: int) -> int:
    """Return the epoch to which a shard belongs."""
    return number.bit_length()


def horizon(number: int) -> int:
    """Return a shard's horizon. The shard learns from every shard with a lower number than that, and from no other."""
    return 2 ** epoch(number) // 4


def share_out(total: int, weights: Sequence[int]) -> list[int]:
    """Divide a shard's operations among its checks, in proportion to their weights.

    The shares sum to `total`. What rounding leaves over goes to the first check whose weight is not 0.
    """
    total_weight = max(1, sum(weights))
    shares = [total * weight // total_weight for weight in weights]
    first_with_weight = next((index for index, weight in enumerate(weights) if weight), 0)
    shares[first_with_weight] += total - sum(shares)
    return shares
