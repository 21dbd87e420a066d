"""The tasks of a run, as a worker does them."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fuzz.campaign import identity, schedule
from fuzz.campaign.job import FIRST_PASS, Job, Outcome, Shard, SubjectInfo
from fuzz.campaign.messages import PATIENCE
from fuzz.campaign.worker import Context
from fuzz.checks import checks_for
from fuzz.circuits.streams.case import MAX_ACTIVE_QUBITS, reference_seconds
from fuzz.circuits.streams.files import read_program
from fuzz.core import clock
from fuzz.core.baseline import Baseline
from fuzz.core.check import Check
from fuzz.core.errors import CannotRun, HarnessError, UsageError
from fuzz.core.events import FailureSeen, Progress
from fuzz.core.evidence import Caveat, Evidence
from fuzz.core.finding import Finding, Setting
from fuzz.core.ledger import LACK_OF_TIME, Purpose, Reason
from fuzz.core.settings import Search, SubjectOptions
from fuzz.core.turn import Turn
from fuzz.core.verdict import file_label
from fuzz.search.alarms import AlarmBudget
from fuzz.search.judge import Judge
from fuzz.search.replay import Replayed, replay
from fuzz.search.searcher import Searcher
from fuzz.search.triage import Known, Triage
from fuzz.subjects.base import Subject

_SECONDS_PER_CHARACTER = 2e-5  # of a file whose every target is read by itself


def read_files(_context: Context, search: Search) -> float:
    """Refuse a file that cannot be checked. Return how long our references may take for one step of this search."""
    widest = max((len(read_program(file).qubits()) for file in search.files), default=search.sizes[1])
    return reference_seconds(widest) + reading_seconds(search) - PATIENCE


def reading_seconds(search: Search) -> float:
    """Return a generous time for reading the files, during which a worker is silent."""
    return PATIENCE + _SECONDS_PER_CHARACTER * sum(len(file.text) for file in search.files)


def seconds_for(finding: Finding) -> float:
    """Return how long our references may take for one step of a finding's case."""
    case = finding.failure.case
    return reference_seconds(min(case.num_qubits, MAX_ACTIVE_QUBITS))


def describe(context: Context, options: SubjectOptions, search: Search) -> list[SubjectInfo]:
    """Load the subjects, and say what their checks make of them."""
    described: list[SubjectInfo] = []
    _require_its_variants(search.baseline, context.subjects(options))
    for subject in context.subjects(options):
        checks = checks_for(subject, search)
        for check in checks:
            check.warm_up()
        scopes = {check.method: check.scope() for check in checks}
        if search.files:  # they take the place of the search
            scopes = {method: scope._replace(is_searched=False) for method, scope in scopes.items()}
        why = "as an adapter is of one kind only: write a second one"
        unused = [Caveat(subject.name, f"{name} was never used", why) for name in subject.unused]
        info = SubjectInfo(
            name=subject.name,
            versions=subject.versions,
            harness_parts=subject.harness_parts,
            references=subject.references,
            loaded_files=subject.loaded_files(),
            workloads=[check.workload for check in checks],
            scopes=scopes,
            caveats=unused + ([] if described else context.absent),
            blind_spots=[note for check in checks for note in check.blind_spots()],
            sim=subject.sim,
            adapter=subject.adapter(),
        )
        described.append(info)
    return described


def _require_its_variants(baseline: Baseline | None, subjects: list[Subject]) -> None:
    """A variant that is not run cannot be held to its lines, and passing over them would look like a pass."""
    present = {subject.name_in_a_baseline for subject in subjects}
    if missing := sorted({each.variant for each in baseline.accepted} - present if baseline else ()):
        raise UsageError(
            f"the baseline is about {', '.join(missing)[:200]}, which this run does not check. "
            "Give the same --sim, or another --baseline"
        )


def replay_finding(context: Context, options: SubjectOptions, finding: Finding) -> Replayed:
    """Replay a finding on the variant that it names, or on all if it names none of them."""
    subjects, replayed = context.subjects(options), Replayed()
    for subject in [each for each in subjects if each.name == finding.bug.simulator] or subjects:
        replayed.add(replay(finding, Judge(subject.name, Evidence, subject.process), checks_for(subject, Search(0))))
    return replayed


def run_first_pass(context: Context, job: Job, known: Known, invocation: int) -> Outcome:
    """Try each thing that each subject declares. What is checked here is not counted as operations."""
    work = _Work(context, job, FIRST_PASS, known, AlarmBudget.for_first_pass(invocation))
    stop_at = clock.now() + job.limits.seconds
    for part in work.parts():
        gaps = (part.searcher.run_all(check, check.first_pass(), stop_at, Purpose.FIRST_PASS) for check in part.checks)
        if any(each & LACK_OF_TIME for each in gaps):
            work.outcome.unfinished.append(part.subject.name)
        for variant, failure in known.changed:
            if variant == part.subject.name:
                part.searcher.look_into(failure)
        work.outcome.loaded_files += part.subject.loaded_files()
    return work.finish()


def settle(context: Context, job: Job, known: Known, saved: Finding, invocation: int) -> Outcome:
    """Finish the work on a failure that an earlier invocation saved."""
    work = _Work(context, job, FIRST_PASS, known, AlarmBudget.for_first_pass(invocation))
    parts = list(work.parts())
    part = next((part for part in parts if part.subject.sim == saved.setting.sim), parts[0])
    part.searcher.close(part.triage.reopen(saved))
    return work.finish()


def relate(context: Context, job: Job, findings: list[Finding], invocation: int) -> list[Finding]:
    """Return the findings that repeat another, which happens when shards meet a fault at the same time."""
    work = _Work(context, job, FIRST_PASS, Known(), AlarmBudget.for_first_pass(invocation))
    triages = {part.subject.sim: part.triage for part in work.parts()}
    # A smaller case holds fewer triggers, so it is the better one to keep. What repeats another already is left alone.
    own = [each for each in findings if each.setting.sim in triages and not each.same_as]
    own.sort(key=lambda each: each.failure.case.size)
    return [related for each in own if (related := triages[each.setting.sim].related(each)).same_as]


def run_shard(context: Context, shard: Shard) -> Outcome:
    """Run one shard, in which every variant of the subject takes part."""
    work = _Work(
        context, shard.job, shard.number, shard.known, AlarmBudget.for_shard(shard.number), shard.history.learned
    )
    stop_at = clock.now() + shard.seconds
    if shard.file_index is None:
        _search(work, shard, stop_at)
    else:
        _check_file(work, shard, shard.file_index, stop_at)
    return work.finish()


def _search(work: "_Work", shard: Shard, stop_at: float) -> None:
    turns = [(part, check) for part in work.parts() for check in part.checks]
    quotas = schedule.share_out(shard.quota, [check.workload.in_shard(shard.number) for _, check in turns])
    for place, ((part, check), quota) in enumerate(zip(turns, quotas, strict=True)):
        if work.is_done:
            return
        # Time is shared out like the operations, and what one turn leaves goes to the next.
        now, share = clock.now(), quota / max(1, sum(quotas[place:]))
        own_stop = stop_at if share in (0, 1) else now + share * (stop_at - now)
        rng = np.random.default_rng([shard.job.search.seed, shard.number, place])
        part.searcher.take_turn(check, Turn(shard.number, rng, quota, own_stop, shard.history, work.next_turn()))


def _check_file(work: "_Work", shard: Shard, index: int, stop_at: float) -> None:
    (file,), lacking, sizes, finished = shard.job.search.files, [], [], True
    for part in work.parts():
        name, evidence = part.subject.name, work.current
        for check in part.checks:
            try:
                # The same seed for each, so that all see the same noise.
                made = check.file_cases(file, np.random.default_rng([shard.job.search.seed, shard.number]))
            except CannotRun as reason:
                lacking.append(f"{name} cannot run {file.name}, which needs {reason}")
                continue
            if made:
                if made.notes:
                    evidence.notes[f"{file.name} was rewritten before {name} saw it: {'; '.join(made.notes)}"] = 1
                gaps = part.searcher.run_all(check, made.cases, stop_at, Purpose.SEARCH)
                if gaps & {Reason.DECLINED, Reason.REFUSED}:
                    lacking.append(f"{name} declined or refused {file.name} in {check.method}()")
                else:
                    sizes.append(made.operations)
                finished &= gaps.isdisjoint({*LACK_OF_TIME, Reason.UNSETTLED})
    if not sizes:
        raise UsageError("; ".join(lacking))
    evidence = work.current
    evidence.notes.update(lacking)
    # The file counts once, however many subjects and probes it was run with.
    evidence.operations = max(sizes) if finished or work.is_done else 0
    if finished:
        evidence.files = 1
        evidence.done.add(file_label(index))


class _Part:
    """One subject's part in a task."""

    def __init__(self, subject: Subject, checks: list[Check[Any]], triage: Triage, searcher: Searcher) -> None:
        self.subject, self.checks, self.triage, self.searcher = subject, checks, triage, searcher


class _Work:
    """What the tasks have in common: the subjects with their checks, and the evidence so far."""

    def __init__(
        self,
        context: Context,
        job: Job,
        number: int,
        known: Known,
        alarms: AlarmBudget,
        learned: Evidence | None = None,
    ) -> None:
        self._learned = learned or Evidence()
        self._context, self._job, self._known, self._alarms = context, job, known, alarms
        self._parts: list[_Part] = []
        self.outcome = Outcome(number)
        self.current = Evidence()  # of the turn under way, which is not yet in the outcome
        if job.harness not in (None, identity.harness_identity()):
            raise UsageError(
                f"a worker has {identity.harness_identity()}, and this run has {job.harness}. "
                "Install the same everywhere"
            )

    @property
    def is_done(self) -> bool:
        return any(part.searcher.is_done for part in self._parts)

    def parts(self) -> Iterator[_Part]:
        """Yield each subject's part, until one has the finding that ends the run."""
        for subject in self._context.subjects(self._job.options):
            if self.is_done:
                return
            self._require_same(subject)
            checks, limits = checks_for(subject, self._job.search), self._job.limits
            for check, evidence in itertools.product(checks, (self._job.first_pass, self._learned)):
                check.learn(evidence)
            setting = self._setting(subject)
            judge = Judge(subject.name, lambda: self.current, subject.process)
            triage = Triage(
                judge,
                checks,
                setting,
                self._known,
                limits.shrink_time,
                self._alarms,
                self._save,
                subject.adapter_mistakes,
            )
            self._parts.append(_Part(subject, checks, triage, Searcher(triage, limits, self._show_progress)))
            yield self._parts[-1]

    def _require_same(self, subject: Subject) -> None:
        expected = self._job.versions
        if expected is not None and (changes := identity.changes(expected.get(subject.name, {}), subject.versions)):
            raise UsageError(
                f"a worker has another version of {subject.name} than this run began with: {'; '.join(changes)}. "
                "Install the same everywhere, and leave it unchanged during a run"
            )

    def _setting(self, subject: Subject) -> Setting:
        search = self._job.search
        origin = {"seed": search.seed, "shard": self.outcome.number, "profile": search.profile}
        origin["files"] = [file.name for file in search.files]
        versions = {"simulator": subject.versions, "harness": identity.harness_versions()}
        return Setting(subject.sim, subject.timeout, origin, versions)

    def next_turn(self) -> Evidence:
        """Put the evidence of the last turn into the outcome, and return that of a new one."""
        self.outcome.evidence.add(self.current)
        self.current = Evidence()
        return self.current

    def _show_progress(self) -> None:
        before, now = self.outcome.evidence, self.current
        self._context.progress = Progress(
            self.outcome.number, before.operations + now.operations, before.cases + now.cases
        )

    def _save(self, finding: Finding) -> None:
        so_far = Evidence()
        so_far.add(self.outcome.evidence)
        so_far.add(self.current)
        self._context.emit(FailureSeen(self.outcome.number, finding, so_far))

    def finish(self) -> Outcome:
        """Return the outcome. A crash of the worker is an error of our own, unless a case has crashed there again."""
        findings = [finding for part in self._parts for finding in part.triage.findings]
        is_explained = any(not part.subject.process and part.triage.judge.has_seen_a_crash for part in self._parts)
        if self._context.crash and not is_explained:
            problem = f"a worker crashed ({self._context.crash}), and no case shows why"
            if all(finding.same_as for finding in findings):
                raise HarnessError(f"an error in graphsim itself: {problem}")
            self.current.notes[problem] += 1  # the run fails anyway, and its findings must not be lost
        self.next_turn()
        return replace(self.outcome, findings=findings)
