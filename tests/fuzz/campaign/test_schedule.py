from fuzz.campaign import schedule


def test_a_shard_learns_only_from_earlier_ones_and_more_can_run_as_time_goes():
    assert [schedule.horizon(number) for number in (0, 1, 2, 3, 4, 8, 1000)] == [0, 0, 1, 1, 2, 4, 256]
