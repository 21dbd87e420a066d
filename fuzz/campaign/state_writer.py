"""Writes the results of workers to the state, in an order that loses no failure if the run is killed.

Shrinking a failure takes time, so the failure is stored twice:

1. As soon as a worker sees it, it is *saved* as it is. From then on it counts as a finding, and has a report folder
   whose name starts with "unshrunk-".
2. When its shard is committed, one transaction stores the shard's evidence and shrunk findings, and deletes the
   shard's saved failures.

If the run ends between the two, the next invocation finds the saved failure and shrinks it before anything else. The
shard is still missing, so it runs again, and only then is its evidence stored.

Listeners hear of each change after it is stored. They hear of a finding before they hear that its saved failure is
cleared, so at every moment the bug has at least one report folder.
"""

import itertools
import time

from fuzz.campaign.job import FIRST_PASS, Outcome
from fuzz.campaign.store import Saved, Store
from fuzz.campaign.summaries import summarise
from fuzz.core.events import FailureCleared, FailureSaved, FailureSeen, FindingsStored, Listener
from fuzz.core.finding import NOT_YET, Finding
from fuzz.core.summary import Ending, Report


class StateWriter:
    """Stores failures and outcomes, and tells the listener. It also times the search, from the moment it is made."""

    def __init__(self, store: Store, seed: int, listener: Listener) -> None:
        self.store = store
        self._seed = seed
        self._listener = listener
        self._shard_of_saved = {name: saved.shard for name, saved in store.saved_failures().items()}
        self._seconds_before = store.fact("seconds", 0.0)
        self._started = time.monotonic()

    @property
    def elapsed(self) -> float:
        """The seconds for which this invocation has searched."""
        return time.monotonic() - self._started

    def _campaign_seconds(self) -> float:
        """Return the seconds for which all invocations together have searched."""
        return self._seconds_before + self.elapsed

    def save(self, seen: FailureSeen) -> None:
        """Store an unshrunk failure, until its shard is committed."""
        name = self._unused_name(seen.shard)
        with self.store.transaction():
            self.store.save_failure(name, Saved(seen.shard, seen.finding, seen.evidence))
            self.store.remember({"seconds": self._campaign_seconds()})
        self._shard_of_saved[name] = seen.shard
        self._listener(FailureSaved(Report(seen.finding, name)))

    def _unused_name(self, shard: int) -> str:
        """Return a name for a saved failure, which is also the name of its report folder."""
        label = "first" if shard == FIRST_PASS else shard
        names = (f"unshrunk-{self._seed}-{label}-{index}" for index in itertools.count())
        return next(name for name in names if name not in self._shard_of_saved)

    def _names_saved_by(self, shard: int) -> list[str]:
        return [name for name, owner in self._shard_of_saved.items() if owner == shard]

    def commit(self, outcome: Outcome) -> None:
        """Store the outcome of a shard or of the first pass, and clear the failures that it saved."""
        cleared = self._names_saved_by(outcome.number)
        seconds = self._campaign_seconds()
        with self.store.transaction():
            if outcome.number == FIRST_PASS:
                first_pass = {"evidence": outcome.evidence.to_json(), "unfinished": outcome.unfinished}
                self.store.remember({"first pass": first_pass, "seconds": seconds})
            else:
                self.store.add_shard(outcome.number, outcome.evidence, seconds)
            self.store.add_findings(outcome.number, outcome.findings, cleared)
        if outcome.findings:
            self.announce_findings()
        self._announce_cleared(cleared)

    def resolve_saved(self, name: str, outcome: Outcome) -> None:
        """Replace a failure that an earlier invocation saved with the findings that came of it.

        The outcome's evidence is not stored, since the failure's shard will run again and count it.
        """
        self.store.add_findings(self._shard_of_saved[name], outcome.findings, cleared=[name])
        self.announce_findings()
        self._announce_cleared([name])

    def merge(self, duplicates: list[Finding]) -> None:
        """Record that these findings are the same bugs as others, and have their report folders removed."""
        self.store.replace_findings(duplicates)
        for finding in duplicates:
            self._listener(FailureCleared(finding.signature))

    def drop(self, shard: int) -> None:
        """Clear the saved failures of a shard that is discarded, because an earlier shard has ended the run."""
        cleared = self._names_saved_by(shard)
        self.store.add_findings(shard, findings=[], cleared=cleared)
        self._announce_cleared(cleared)

    def _announce_cleared(self, names: list[str]) -> None:
        for name in names:
            del self._shard_of_saved[name]
            self._listener(FailureCleared(name))

    def announce_findings(self) -> None:
        """Tell the listener of every finding that has been shrunk, with its current number of hits."""
        reports = summarise(self.store, Ending()).reports
        self._listener(FindingsStored([report for report in reports if report.finding.shrunk != NOT_YET]))
