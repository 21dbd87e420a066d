"""The shrinker, on a fake check and the test's own clock."""

from types import SimpleNamespace

from fuzz.search.shrinker import Shrinker
from tests.fakes import Word, delete_letters

BY_LENGTH = SimpleNamespace(complexity=lambda case: (case.size,), fingerprint=lambda case: case.letters)


def shrinker_for(letters, needed, clock, stop_at=1e9):
    """Each try takes a second."""
    tried = []

    def fails(case):
        clock.seconds += 1
        tried.append(case.letters)
        return case if set(needed) <= set(case.letters) else None

    return Shrinker(BY_LENGTH, Word(letters), fails, stop_at), tried


def test_shrinking_leaves_only_what_is_needed_and_tries_nothing_twice(clock):
    shrinker, tried = shrinker_for("." * 300 + "a" + "." * 500 + "b" + "." * 200, "ab", clock)
    assert shrinker.run([delete_letters]) and shrinker.case.letters == "ab"
    assert len(tried) == len(set(tried)) < 80


def test_a_case_that_is_no_simpler_is_not_run(clock):
    shrinker, tried = shrinker_for("ab", "a", clock)
    assert not shrinker.attempt(Word("aa")) and not shrinker.attempt(Word("aaa")) and not tried


def test_shrinking_stops_on_time_with_a_case_that_fails_and_says_that_it_did_not_finish(clock):
    shrinker, tried = shrinker_for("." * 300 + "a" + "." * 500, "a", clock, stop_at=3.5)
    assert not shrinker.run([delete_letters])
    assert len(tried) == 4 and "a" in shrinker.case.letters and 1 < shrinker.case.size < 801


def test_shrinking_aside_leaves_the_current_case(clock):
    shrinker, _ = shrinker_for("..a..", "a", clock)
    other = shrinker.aside(Word("xyz"), [delete_letters], lambda case: case if "y" in case.letters else None)
    assert (other.letters, shrinker.case.letters) == ("y", "..a..")
