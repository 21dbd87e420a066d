"""The passes on sequences that all checks share."""

import pytest

from fuzz.core import sequences


@pytest.mark.parametrize("threshold", [0, 1, 37, 99, 100])
def test_bisection_finds_the_least_value_in_few_tries(threshold):
    tried = []
    assert sequences.least(0, 100, lambda value: tried.append(value) or value >= threshold) == threshold
    assert len(tried) <= 7 and 100 not in tried


@pytest.mark.parametrize("length", [1, 2, 7, 64])
def test_each_item_is_offered_for_deletion_by_itself(length):
    offered = []
    sequences.delete_chunks(lambda: length, offered.append)
    assert {range(place, place + 1) for place in range(length)} <= set(offered)
