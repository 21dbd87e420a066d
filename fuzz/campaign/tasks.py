"""The tasks of a run. Each is a function that a worker process calls with its `Context` as the first argument.

`read_files` and `describe` prepare a run, `run_first_pass` and `run_shard` search, and `replay_finding`,
`finish_saved_failure` and `find_duplicates` work on failures that were found earlier.

A `task_number` selects the task's share of the false-alarm budget, so no two tasks of a campaign may get the same.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fuzz.campaign import identity, schedule
from fuzz.campaign.job import FIRST_PASS, Job, Outcome, Shard, SubjectInfo
from fuzz.campaign.messages import SILENCE_LIMIT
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

# A generous time for reading one character of a file, even if each target has to be read by itself.
_SECONDS_PER_CHARACTER = 2e-5
_LONGEST_LIST_OF_VARIANTS = 200  # characters, in a message that quotes the user's baseline


def read_files(_context: Context, search: Search) -> float:
    """Raise UsageError for a file that cannot be checked. Return the `quiet_seconds` of a job for this search."""
    _, widest_random_case = search.sizes
    widest = max((len(read_program(file).qubits()) for file in search.files), default=widest_random_case)
    return (
        reference_seconds(widest) + reading_seconds(search) - SILENCE_LIMIT
    )  # `Job.silence_limit` adds SILENCE_LIMIT back


def reading_seconds(search: Search) -> float:
    """Return the silence limit for a task that reads the user's files. A worker sends no heartbeat while it reads."""
    return SILENCE_LIMIT + _SECONDS_PER_CHARACTER * sum(len(file.text) for file in search.files)


def quiet_seconds_for(finding: Finding) -> float:
    """Return how long the reference simulators may take for one step of a finding's case."""
    return reference_seconds(min(finding.failure.case.num_qubits, MAX_ACTIVE_QUBITS))


def describe(context: Context, options: SubjectOptions, search: Search) -> list[SubjectInfo]:
    """Load each variant of the subject, and describe it and its checks."""
    subjects = context.subjects(options)
    if search.baseline:
        _require_variants_of(search.baseline, subjects)
    # The variants that could not be loaded are mentioned once, with the first that could.
    return [
        _describe_subject(subject, search, context.absent if index == 0 else [])
        for index, subject in enumerate(subjects)
    ]


def _describe_subject(subject: Subject, search: Search, more_caveats: list[Caveat]) -> SubjectInfo:
    checks = checks_for(subject, search)
    for check in checks:
        check.warm_up()
    scopes = {check.method: check.scope() for check in checks}
    if search.files:  # the files take the place of the random search
        scopes = {method: scope._replace(is_searched=False) for method, scope in scopes.items()}
    why_unused = "as an adapter is of one kind only: write a second one"
    unused = [Caveat(subject.name, f"{name} was never used", why_unused) for name in subject.unused]
    return SubjectInfo(
        name=subject.name,
        versions=subject.versions,
        harness_parts=subject.harness_parts,
        references=subject.references,
        loaded_files=subject.loaded_files(),
        workloads=[check.workload for check in checks],
        scopes=scopes,
        caveats=unused + more_caveats,
        blind_spots=[note for check in checks for note in check.blind_spots()],
        sim=subject.sim,
        adapter=subject.adapter(),
    )


def _require_variants_of(baseline: Baseline, subjects: list[Subject]) -> None:
    """Raise UsageError if the baseline lists a variant that is not run. Ignoring its lines would look like a pass."""
    listed = {accepted.variant for accepted in baseline.accepted}
    present = {subject.name_in_a_baseline for subject in subjects}
    if missing := sorted(listed - present):
        raise UsageError(
            f"the baseline is about {', '.join(missing)[:_LONGEST_LIST_OF_VARIANTS]}, which this run does not check. "
            "Give the same --sim, or another --baseline"
        )


def replay_finding(context: Context, options: SubjectOptions, finding: Finding) -> Replayed:
    """Replay a finding on the variant that it names. If the subject has no such variant, replay it on every one."""
    subjects = context.subjects(options)
    named = [subject for subject in subjects if subject.name == finding.bug.simulator]
    replayed = Replayed()
    for subject in named or subjects:
        judge = Judge(subject.name, Evidence, subject.process)
        replayed.add(replay(finding, judge, checks_for(subject, Search(seed=0))))
    return replayed


def run_first_pass(context: Context, job: Job, known: Known, task_number: int) -> Outcome:
    """Try once each thing that each variant declares. These operations do not count towards --ops.

    A report from --known that fails in another way than it says is investigated here too, as a new failure.
    """
    work = _Work(context, job, FIRST_PASS, known, AlarmBudget.for_other_task(task_number))
    stop_at = clock.now() + job.limits.seconds
    for variant in work.variants():
        for check in variant.checks:
            reasons = variant.searcher.run_all(check, check.first_pass(), stop_at, Purpose.FIRST_PASS)
            if reasons & LACK_OF_TIME:
                work.outcome.unfinished.append(variant.subject.name)
                break
        for name, failure in known.changed:
            if name == variant.subject.name:
                variant.searcher.look_into(failure)
        work.outcome.loaded_files += variant.subject.loaded_files()
    return work.finish()


def finish_saved_failure(context: Context, job: Job, known: Known, saved: Finding, task_number: int) -> Outcome:
    """Shrink and classify a failure that an earlier invocation saved and did not finish."""
    work = _Work(context, job, FIRST_PASS, known, AlarmBudget.for_other_task(task_number))
    variants = list(work.variants())
    variant = next((each for each in variants if each.subject.sim == saved.setting.sim), variants[0])
    variant.searcher.investigate(variant.triage.reopen(saved))
    return work.finish()


def find_duplicates(context: Context, job: Job, findings: list[Finding], task_number: int) -> list[Finding]:
    """Return the findings that turn out to be the same bug as another, each with its `same_as` filled in."""
    work = _Work(context, job, FIRST_PASS, Known(), AlarmBudget.for_other_task(task_number))
    triages = {variant.subject.sim: variant.triage for variant in work.variants()}
    candidates = [finding for finding in findings if finding.setting.sim in triages and not finding.same_as]
    # The earlier of two duplicates is kept. A smaller case holds fewer triggers, so it is the better one to keep.
    candidates.sort(key=lambda finding: finding.failure.case.size)
    related = [triages[finding.setting.sim].with_any_original(finding) for finding in candidates]
    return [finding for finding in related if finding.same_as]


def run_shard(context: Context, shard: Shard) -> Outcome:
    """Run one shard. Every variant of the subject takes part in it."""
    alarms = AlarmBudget.for_shard(shard.number)
    work = _Work(context, shard.job, shard.number, shard.known, alarms, learned=shard.history.learned)
    stop_at = clock.now() + shard.seconds
    if shard.file_index is None:
        _take_turns(work, shard, stop_at)
    else:
        _check_file(work, shard, shard.file_index, stop_at)
    return work.finish()


def _take_turns(work: "_Work", shard: Shard, stop_at: float) -> None:
    """Give each check of each variant a turn, with its share of the shard's operations and time."""
    takers = [(variant, check) for variant in work.variants() for check in variant.checks]
    quotas = schedule.share_out(shard.quota, [check.workload.in_shard(shard.number) for _, check in takers])
    for place, (variant, check) in enumerate(takers):
        if work.is_done:
            return
        # The time left is shared out like the operations left, so what one turn does not use goes to the later ones.
        now = clock.now()
        share = quotas[place] / max(1, sum(quotas[place:]))
        turn_stop_at = stop_at if share in (0, 1) else now + share * (stop_at - now)
        turn = Turn(
            number=shard.number,
            rng=np.random.default_rng([shard.job.search.seed, shard.number, place]),
            quota=quotas[place],
            stop_at=turn_stop_at,
            history=shard.history,
            evidence=work.next_turn(),
        )
        variant.searcher.take_turn(check, turn)


def _check_file(work: "_Work", shard: Shard, index: int, stop_at: float) -> None:
    """Run one of the user's files through every check that takes files. Raise UsageError if none can run it."""
    (file,) = shard.job.search.files
    evidence = work.current
    obstacles: list[str] = []  # why some checks could not run the file
    sizes: list[int] = []  # the file's operations, as counted by each check that ran it
    is_finished = True
    for variant in work.variants():
        name = variant.subject.name
        for check in variant.checks:
            rng = np.random.default_rng([shard.job.search.seed, shard.number])  # so every check sees the same noise
            try:
                file_cases = check.file_cases(file, rng)
            except CannotRun as missing:
                obstacles.append(f"{name} cannot run {file.name}, which needs {missing}")
                continue
            if not file_cases:
                continue
            if file_cases.notes:
                evidence.notes[f"{file.name} was rewritten before {name} saw it: {'; '.join(file_cases.notes)}"] = 1
            reasons = variant.searcher.run_all(check, file_cases.cases, stop_at, Purpose.SEARCH)
            if reasons & {Reason.DECLINED, Reason.REFUSED}:
                obstacles.append(f"{name} declined or refused {file.name} in {check.method}()")
            elif Reason.UNREAD in reasons:
                obstacles.append(f"what {name} made of {file.name} could not be read")
            else:
                sizes.append(file_cases.operations)
            if reasons & {*LACK_OF_TIME, Reason.UNSETTLED}:
                is_finished = False
    if not sizes:
        raise UsageError("; ".join(obstacles))
    evidence.notes.update(obstacles)
    # The file's operations count once, however many variants and probes it was run with.
    evidence.operations = max(sizes) if is_finished or work.is_done else 0
    if is_finished:
        evidence.files = 1
        evidence.done.add(file_label(index))


class _Variant(NamedTuple):
    """One variant of the subject, with all that a task needs to search it."""

    subject: Subject
    checks: list[Check[Any]]
    triage: Triage
    searcher: Searcher


class _Work:
    """One task in progress: sets up the search of each variant, and gathers the evidence and findings in an outcome.

    `number` is that of the shard, or FIRST_PASS. `learned` is the evidence of the shards below its horizon.
    """

    def __init__(
        self,
        context: Context,
        job: Job,
        number: int,
        known: Known,
        alarms: AlarmBudget,
        learned: Evidence | None = None,
    ) -> None:
        self._context = context
        self._job = job
        self._known = known
        self._alarms = alarms
        self._learned = learned or Evidence()
        self._variants: list[_Variant] = []
        self.outcome = Outcome(number)
        self.current = Evidence()  # of the turn under way, and not yet part of the outcome
        if job.harness not in (None, identity.harness_identity()):
            raise UsageError(
                f"a worker has {identity.harness_identity()}, and this run has {job.harness}. "
                "Install the same everywhere"
            )

    @property
    def is_done(self) -> bool:
        """Whether a variant has a finding that ends the run."""
        return any(variant.searcher.is_done for variant in self._variants)

    def variants(self) -> Iterator[_Variant]:
        """Set up each variant and yield it, until one has a finding that ends the run. Call this once."""
        for subject in self._context.subjects(self._job.options):
            if self.is_done:
                return
            self._require_same_versions(subject)
            variant = self._set_up(subject)
            self._variants.append(variant)
            yield variant

    def _set_up(self, subject: Subject) -> _Variant:
        checks = checks_for(subject, self._job.search)
        for check in checks:
            check.learn(self._job.first_pass)
            check.learn(self._learned)
        limits = self._job.limits
        setting = self._setting(subject)
        judge = Judge(subject.name, lambda: self.current, subject.process)
        triage = Triage(
            judge,
            checks,
            setting,
            self._known,
            limits.shrink_time,
            self._alarms,
            self._report_failure,
            subject.adapter_mistakes,
        )
        return _Variant(subject, checks, triage, Searcher(triage, limits, self._update_progress))

    def _require_same_versions(self, subject: Subject) -> None:
        expected = self._job.versions
        if expected is None:
            return
        if changes := identity.changes(expected.get(subject.name, {}), subject.versions):
            raise UsageError(
                f"a worker has another version of {subject.name} than this run began with: {'; '.join(changes)}. "
                "Install the same everywhere, and leave it unchanged during a run"
            )

    def _setting(self, subject: Subject) -> Setting:
        """Return what a finding records about the run in which it was met."""
        search = self._job.search
        origin = {
            "seed": search.seed,
            "shard": self.outcome.number,
            "profile": search.profile,
            "files": [file.name for file in search.files],
        }
        versions = {"simulator": subject.versions, "harness": identity.harness_versions()}
        return Setting(subject.sim, subject.timeout, origin, versions)

    def next_turn(self) -> Evidence:
        """Add the last turn's evidence to the outcome, and return empty evidence for the next turn to fill."""
        self.outcome.evidence.add(self.current)
        self.current = Evidence()
        return self.current

    def _update_progress(self) -> None:
        """Set the progress that the worker's next heartbeat carries."""
        earlier_turns = self.outcome.evidence
        self._context.progress = Progress(
            shard=self.outcome.number,
            operations=earlier_turns.operations + self.current.operations,
            cases=earlier_turns.cases + self.current.cases,
        )

    def _report_failure(self, finding: Finding) -> None:
        """Send a failure to the main process before it is shrunk, so that it survives a kill."""
        so_far = Evidence()
        so_far.add(self.outcome.evidence)
        so_far.add(self.current)
        self._context.emit(FailureSeen(self.outcome.number, finding, so_far))

    def finish(self) -> Outcome:
        """Return the outcome.

        If an earlier attempt at this task crashed the worker, a case must have crashed again in this attempt.
        Otherwise the crash is an error in the harness, and must not end in a pass.
        """
        findings = [finding for variant in self._variants for finding in variant.triage.findings]
        if self._context.crash and not self._has_reproduced_the_crash():
            problem = f"a worker crashed ({self._context.crash}), and no case shows why"
            if all(finding.same_as for finding in findings):
                raise HarnessError(f"an error in graphsim itself: {problem}")
            self.current.notes[problem] += 1  # the run fails anyway, and its findings must not be lost
        self.next_turn()
        return replace(self.outcome, findings=findings)

    def _has_reproduced_the_crash(self) -> bool:
        """Tell whether a case has crashed a subject that runs inside the worker. No other can crash the worker."""
        return any(variant.triage.judge.has_seen_a_crash for variant in self._variants if not variant.subject.process)
