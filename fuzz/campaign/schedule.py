"""How a campaign is cut into shards."""

from collections.abc import Sequence

# The default run on our own three, which is enough for the whole exhaustive stage.
DEFAULT_OPERATIONS = 1_024_000


def epoch(number: int) -> int:
    """Return the group of shards, each twice as large as the last, with which this one's evidence is stored."""
    return number.bit_length()


def horizon(number: int) -> int:
    """Return the shard below which lie all that this one learns from.

    So its cases do not depend on which worker was faster, and ever more shards can run at once.
    """
    return 2 ** epoch(number) // 4


def share_out(total: int, wishes: Sequence[int]) -> list[int]:
    """Divide a shard's operations in proportion to what its checks want. What is left over goes to the first."""
    shares = [total * wish // max(1, sum(wishes)) for wish in wishes]
    shares[next((k for k, wish in enumerate(wishes) if wish), 0)] += total - sum(shares)
    return shares
