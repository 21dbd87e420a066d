"""Puts what workers send into the state, and tells the listener."""

import itertools
import time

from fuzz.campaign.job import FIRST_PASS, Outcome
from fuzz.campaign.store import Saved, Store
from fuzz.campaign.summaries import summarise
from fuzz.core.events import FailureCleared, FailureSaved, FailureSeen, FindingsStored, Listener
from fuzz.core.finding import NOT_YET, Finding
from fuzz.core.summary import Ending, Report


class StateWriter:
    """The only writer of the state while a search runs. Its clock starts when it is made."""

    def __init__(self, store: Store, seed: int, listener: Listener) -> None:
        self.store, self._seed, self._listener = store, seed, listener
        self._saved = {name: saved.shard for name, saved in store.saved_failures().items()}
        self._seconds_before, self._started = store.fact("seconds", 0.0), time.monotonic()

    @property
    def elapsed(self) -> float:
        """The seconds of this invocation's search."""
        return time.monotonic() - self._started

    def save(self, seen: FailureSeen) -> None:
        """Keep a failure until its shard is committed."""
        prefix = f"unshrunk-{self._seed}-{'first' if seen.shard == FIRST_PASS else seen.shard}"
        name = next(name for k in itertools.count() if (name := f"{prefix}-{k}") not in self._saved)
        with self.store.transaction():
            self.store.save_failure(name, Saved(seen.shard, seen.finding, seen.evidence))
            self.store.remember({"seconds": self._seconds_before + self.elapsed})
        self._saved[name] = seen.shard
        self._listener(FailureSaved(Report(seen.finding, name)))

    def _saved_by(self, shard: int) -> list[str]:
        return [name for name, owner in self._saved.items() if owner == shard]

    def commit(self, outcome: Outcome) -> None:
        """Store a shard, or the first pass, in place of the failures that it saved."""
        cleared, seconds = self._saved_by(outcome.number), self._seconds_before + self.elapsed
        with self.store.transaction():
            if outcome.number == FIRST_PASS:
                first_pass = {"evidence": outcome.evidence.to_json(), "unfinished": outcome.unfinished}
                self.store.remember({"first pass": first_pass, "seconds": seconds})
            else:
                self.store.add_shard(outcome.number, outcome.evidence, seconds)
            self.store.keep(outcome.number, outcome.findings, cleared)
        self._announce(cleared, has_findings=bool(outcome.findings))

    def settle(self, name: str, outcome: Outcome) -> None:
        """Store what came of a failure that an earlier invocation saved. Its shard will run again, and count it."""
        self.store.keep(self._saved[name], outcome.findings, [name])
        self._announce([name], has_findings=True)

    def merge(self, repeats: list[Finding]) -> None:
        """Store findings that have turned out to repeat others, and so have no folder of their own."""
        self.store.amend(repeats)
        for finding in repeats:
            self._listener(FailureCleared(finding.signature))

    def drop(self, shard: int) -> None:
        """Forget the failures of a shard that is given up, because an earlier one has the finding."""
        cleared = self._saved_by(shard)
        self.store.keep(shard, [], cleared)
        self._announce(cleared, has_findings=False)

    def _announce(self, cleared: list[str], has_findings: bool) -> None:
        if has_findings:  # first, so that a kill in between loses no folder
            self.announce_findings()
        for name in cleared:
            del self._saved[name]
            self._listener(FailureCleared(name))

    def announce_findings(self) -> None:
        """Tell the listener of all findings, with their hits as they are now."""
        reports = summarise(self.store, Ending()).reports
        self._listener(FindingsStored([report for report in reports if report.finding.shrunk != NOT_YET]))
