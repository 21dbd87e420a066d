"""A whole run of `check` or `fuzz`: load the subject, open the state, make the first pass, search, and sum up."""

import contextlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fuzz.campaign import cluster, identity, kernels, tasks
from fuzz.campaign.dispatch import Dispatcher
from fuzz.campaign.job import Job, Outcome, SubjectInfo
from fuzz.campaign.messages import Task
from fuzz.campaign.pool import Executor, LocalPool
from fuzz.campaign.state_writer import StateWriter
from fuzz.campaign.store import STATE_FILE, Store, locked
from fuzz.campaign.summaries import left_over, summarise
from fuzz.core import interrupts
from fuzz.core.baseline import Baseline
from fuzz.core.errors import HarnessError, UsageError
from fuzz.core.events import Event, FailureSeen, Listener, Progress, SearchEnded, SearchStarted, SeedChosen, Tick
from fuzz.core.finding import Finding
from fuzz.core.settings import CircuitFile, Limits, Search, SubjectOptions
from fuzz.core.summary import Ending, Report, Summary
from fuzz.search.replay import Replayed
from fuzz.search.triage import Known
from fuzz.subjects.naming import home_folder, targets

_COMPILING = [Task(kernels.compile_graph), Task(kernels.compile_references)]


@dataclass(frozen=True)
class Request:
    """What the user asked for. Where an option is None, a campaign keeps what it had."""

    options: SubjectOptions
    limits: Limits
    workers: int = 1
    seed: int | None = None
    profile: str | None = None
    qubits: tuple[int, int] | None = None
    files: tuple[CircuitFile, ...] = ()
    known: Sequence[Report] = ()  # each named by its path
    folder: Path | None = None  # of a campaign. Without one, the state is kept in memory
    saved_there: Sequence[Report] = ()  # the folders of saved failures that lie in it
    scheduler: str | None = None
    baseline: Baseline | None = None


def replay_all(work: Sequence[tuple[SubjectOptions, Finding]], listener: Listener) -> list[Replayed]:
    """Replay each finding on its subject."""
    with contextlib.closing(LocalPool(1)) as pool:
        pool.run_all(_COMPILING, listener)
        return pool.run_all([_replay_task(options, finding) for options, finding in work], listener)


def _replay_task(options: SubjectOptions, finding: Finding) -> Task:
    quiet_seconds = tasks.seconds_for(finding)
    patience = Job(options, Search(0), Limits(), quiet_seconds=quiet_seconds).patience
    return Task(tasks.replay_finding, (options, finding), patience)


class Run:
    """One invocation. What is wrong with the request is raised, and what goes wrong later ends up in the summary."""

    def __init__(self, request: Request, listener: Listener) -> None:
        self._request, self._listener = request, listener
        self._home = home_folder(request.options.sim)
        self._dispatcher: Dispatcher | None = None
        self.seed = secrets.randbits(32) if request.seed is None else request.seed

    def execute(self) -> Summary:
        """Do the run."""
        request = self._request
        with contextlib.ExitStack() as stack:
            store = None
            if request.folder:
                stack.enter_context(locked(request.folder))
                if (request.folder / STATE_FILE).exists():
                    store = stack.enter_context(contextlib.closing(Store(request.folder / STATE_FILE)))
            search = self._search(store)
            self._listener(SeedChosen(search.seed))
            targets(request.options.sim, request.options.python)  # refuses a bad name before anything starts
            pool = stack.enter_context(contextlib.closing(LocalPool(1 if request.scheduler else request.workers)))
            executor: Executor = pool
            if request.scheduler:
                executor = stack.enter_context(contextlib.closing(cluster.Cluster(request.scheduler)))
            job, subjects = self._load(pool, search)
            if store:
                identity.require_same_subjects(store, subjects, self._home, request.folder)
            replayed = pool.run_all([_replay_task(job.options, each.finding) for each in request.known], self._listener)
            store = store or stack.enter_context(contextlib.closing(self._new_store(search, subjects)))
            self._begin(store, subjects, replayed)
            given = Known(
                given=tuple(finding for each in replayed for finding in each.findings),
                changed=tuple(other for each in replayed for other in each.others),
            )
            return self._conclude(store, self._guarded_search(job, subjects, given, store, pool, executor))

    def _search(self, store: Store | None) -> Search:
        request = self._request
        stored = identity.stored_search(store) if store else Search(self.seed)
        self.seed = stored.seed if request.seed is None else request.seed
        profile, qubits = request.profile or stored.profile, request.qubits or stored.qubits
        search = Search(self.seed, profile, qubits, request.files, request.baseline)
        if store:
            identity.require_same_search(store, search, request.folder)
        return search

    def _load(self, pool: LocalPool, search: Search) -> tuple[Job, list[SubjectInfo]]:
        options = self._request.options
        reading = Task(tasks.read_files, (search,), tasks.reading_seconds(search))
        loading = [reading, Task(tasks.describe, (options, search)), *_COMPILING]
        quiet_seconds, subjects, *_ = pool.run_all(loading, self._listener)
        versions = {subject.name: subject.versions for subject in subjects}
        return Job(
            options, search, self._request.limits, identity.harness_identity(), versions, quiet_seconds
        ), subjects

    def _new_store(self, search: Search, subjects: list[SubjectInfo]) -> Store:
        folder, versions = self._request.folder, {subject.name: subject.versions for subject in subjects}
        facts = {"search": identity.as_options(search), "simulators": versions, "unchecked": []}
        return Store.create(folder and folder / STATE_FILE, facts)

    def _begin(self, store: Store, subjects: list[SubjectInfo], replayed: list[Replayed]) -> None:
        """Record this invocation, now that nothing speaks against it."""
        known = [
            {
                "path": report.name,
                "status": each.status,
                "signatures": [finding.signature for finding in each.findings],
                "hides": "; ".join(dict.fromkeys(str(finding.trigger) for finding in each.findings)),
            }
            for report, each in zip(self._request.known, replayed, strict=True)
        ]
        notes = [(subject.name, note) for subject in subjects for note in subject.blind_spots]
        with store.transaction():
            store.upgrade()
            identity.note_harness(store)
            for name, saved in left_over(store, self._request.saved_there).items():
                store.save_failure(name, saved)
            store.remember(
                {
                    "simulators": {subject.name: subject.versions for subject in subjects},
                    "scopes": {subject.name: subject.scopes for subject in subjects},
                    "caveats": [caveat for subject in subjects for caveat in subject.caveats],
                    "unchecked": [f"{name}: {note}" if len(subjects) > 1 else note for name, note in notes],
                    "known": known,
                    "invocations": store.fact("invocations", 0) + 1,
                }
            )

    def _guarded_search(
        self,
        job: Job,
        subjects: list[SubjectInfo],
        given: Known,
        store: Store,
        pool: LocalPool,
        executor: Executor,
    ) -> Ending:
        """Search, and return how that ended."""
        adapters = {subject.sim: subject.adapter for subject in subjects if subject.adapter}
        self._listener(SearchStarted(tuple(job.versions or ()), subjects[0].references, job.limits, adapters))
        try:
            self._settle(job, given, store, pool)
            state_writer = StateWriter(store, job.search.seed, self._listener)
            first_pass = self._first_pass(job, given, state_writer, pool)
            if first_pass.unfinished or (first_pass.has_new_bug and not job.limits.keep_going):
                return Ending()
            job = replace(job, first_pass=first_pass.evidence)
            if executor is not pool:
                job = replace(job, options=cluster.with_sources(job.options, first_pass.loaded_files))
            workloads = [workload for subject in subjects for workload in subject.workloads]
            self._dispatcher = Dispatcher(job, workloads, given.given, state_writer, self._listener)
            self._dispatcher.run(executor, lambda: summarise(store, Ending(running=True)))
            self._relate(job, store, pool)
            return Ending(idle=self._dispatcher.was_idle, abandoned=self._dispatcher.abandoned)
        except KeyboardInterrupt:
            interrupts.acknowledge()
            return Ending(interrupted=True)
        except UsageError as error:
            return Ending(error=str(error))
        except Exception as error:
            return Ending(error=str(HarnessError.of(error)))
        finally:
            self._listener(SearchEnded())

    def _settle(self, job: Job, given: Known, store: Store, pool: LocalPool) -> None:
        """Finish the failures that earlier invocations saved. Shrinking has its own bound, so this is not timed."""
        state_writer = StateWriter(store, job.search.seed, self._listener)
        state_writer.announce_findings()
        for name, saved in store.saved_failures().items():
            arguments = job, replace(given, found=tuple(store.findings())), saved.finding, store.fact("invocations")
            (outcome,) = pool.run_all([Task(tasks.settle, arguments, job.patience)], self._listener)
            state_writer.settle(name, outcome)

    def _relate(self, job: Job, store: Store, pool: LocalPool) -> None:
        """Leave one report for a fault that several shards have met at the same time."""
        if len(findings := store.findings()) > 1:
            arguments = replace(job, options=self._request.options), findings, store.fact("invocations")
            (repeats,) = pool.run_all([Task(tasks.relate, arguments, job.patience)], self._listener)
            StateWriter(store, job.search.seed, self._listener).merge(repeats)

    def _first_pass(self, job: Job, given: Known, state_writer: StateWriter, pool: LocalPool) -> Outcome:
        store = state_writer.store

        def listen(event: Event) -> None:
            if isinstance(event, FailureSeen):
                state_writer.save(event)
            elif isinstance(event, Progress):
                self._listener(Tick(lambda: summarise(store, Ending(running=True)), pool.capacity(), 0))
            else:
                self._listener(event)

        arguments = job, replace(given, found=tuple(store.findings())), store.fact("invocations") - 1
        (outcome,) = pool.run_all([Task(tasks.run_first_pass, arguments, job.patience)], listen)
        if self._request.folder and not outcome.unfinished:
            store.remember({"loaded": identity.digests(outcome.loaded_files, self._home) | store.fact("loaded", {})})
        state_writer.commit(outcome)
        return outcome

    def _conclude(self, store: Store, ending: Ending) -> Summary:
        with contextlib.suppress(UsageError):  # the error may be that nothing can be written
            if ending.error or not ending.interrupted:
                store.remember({"error": ending.error, "abandoned": ending.abandoned})
        try:
            StateWriter(store, self.seed, self._listener).announce_findings()
        except UsageError as error:
            ending = replace(ending, error=ending.error or str(error))
        summary = summarise(store, ending)
        # A campaign runs the shards under way again, so they do not count. A check has no other chance to tell of them.
        if self._dispatcher and not self._request.folder:
            counted = {saved.shard for saved in store.saved_failures().values()}
            for progress in self._dispatcher.under_way.values():
                if progress.shard not in counted:
                    summary.evidence.operations += progress.operations
                    summary.evidence.cases += progress.cases
        return summary
