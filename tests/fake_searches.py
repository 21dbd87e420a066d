"""Searches on the fake check of fakes.py, in which a bug is a letter."""

import numpy as np

from fuzz.core.finding import Bug, Finding, Setting
from fuzz.core.settings import Limits
from fuzz.core.trigger import Trigger
from fuzz.core.turn import Turn
from fuzz.search.alarms import AlarmBudget
from fuzz.search.judge import Judge
from fuzz.search.searcher import Searcher
from fuzz.search.triage import Known, Triage
from tests.fakes import Word, failed

SETTING = Setting("fake", 10)


def bug_in(letter):
    bug, trigger = Bug("fake", "wrong", letter), Trigger(frozenset(letter))
    return Finding(failed(Word(letter)).failure, bug, SETTING, 1, trigger=trigger)


def wrong_in(letters):
    return lambda case: failed(case) if set(letters) & set(case.letters) else None


def new_triage(check, evidence, given=()):
    judge = Judge("fake", lambda: evidence)
    return Triage(judge, [check], SETTING, Known(tuple(given)), 30, AlarmBudget(0), lambda _: None, lambda _: [])


def searched(check, given=(), keep_going=True):
    """Takes one turn over the check's cases, and returns the triage and the evidence."""
    turn = Turn(1, np.random.default_rng(0), 10**9)
    triage = new_triage(check, turn.evidence, given)
    Searcher(triage, Limits(keep_going=keep_going)).take_turn(check, turn)
    return triage, turn.evidence


def fates(evidence):
    """Counts the failures by what became of them, and why."""
    return {(entry.result, entry.reason): number for entry, number in evidence.ledger.failures.items()}
