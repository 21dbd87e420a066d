"""One invocation of `graphsim check` or `graphsim fuzz`, from the request to the summary.

1. Lock the campaign's folder, and open its state if it has one.
2. Load the subject in a worker, and replay the reports that were given with --known.
3. Record the invocation. Until here nothing in the state has changed, so a refused request does no harm.
4. Shrink the failures that an earlier invocation saved and did not finish.
5. Run the first pass.
6. Run shards until a limit is reached.
7. Merge the findings that are the same bug, and sum up.

Only step 6 can run on a cluster. The other steps use workers on this machine.
"""

import contextlib
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fuzz.campaign import cluster, identity, kernels, tasks
from fuzz.campaign.dispatch import Dispatcher
from fuzz.campaign.job import Job, Outcome, SubjectInfo
from fuzz.campaign.lock import locked
from fuzz.campaign.messages import Task
from fuzz.campaign.pool import Executor, LocalPool
from fuzz.campaign.state_writer import StateWriter
from fuzz.campaign.store import STATE_FILE, Store
from fuzz.campaign.summaries import failures_only_in_folders, summarise
from fuzz.core import interrupts
from fuzz.core.baseline import Baseline
from fuzz.core.errors import HarnessError, UsageError
from fuzz.core.events import Event, FailureSeen, Listener, Progress, SearchEnded, SearchStarted, SeedChosen, Tick
from fuzz.core.evidence import Evidence
from fuzz.core.finding import Finding
from fuzz.core.settings import CircuitFile, Limits, Search, SubjectOptions
from fuzz.core.summary import Ending, Report, Summary
from fuzz.search.replay import Replayed
from fuzz.search.triage import Known
from fuzz.subjects.naming import home_folder, targets

_COMPILING_TASKS = [Task(kernels.compile_graph), Task(kernels.compile_references)]


@dataclass(frozen=True)
class Request:
    """What the user asked for. If `seed`, `profile` or `qubits` is None, a resumed campaign keeps its stored value."""

    options: SubjectOptions
    limits: Limits
    workers: int = 1
    seed: int | None = None
    profile: str | None = None
    qubits: tuple[int, int] | None = None
    files: tuple[CircuitFile, ...] = ()
    known: Sequence[Report] = ()  # the reports given with --known, each named by its path
    folder: Path | None = None  # the campaign's folder. Without one, the state is kept in memory
    saved_there: Sequence[Report] = ()  # the reports of unshrunk failures in that folder
    scheduler: str | None = None  # the address of a Dask scheduler
    baseline: Baseline | None = None


def replay_all(work: Sequence[tuple[SubjectOptions, Finding]], listener: Listener) -> list[Replayed]:
    """Replay each finding on the subject that it is paired with, and return the results in the same order."""
    with contextlib.closing(LocalPool(1)) as pool:
        pool.run_all(_COMPILING_TASKS, listener)
        return pool.run_all([_replay_task(options, finding) for options, finding in work], listener)


def _replay_task(options: SubjectOptions, finding: Finding) -> Task:
    job = Job(options, Search(seed=0), Limits(), quiet_seconds=tasks.quiet_seconds_for(finding))
    return Task(tasks.replay_finding, (options, finding), job.silence_limit)


def _versions_by_name(subjects: list[SubjectInfo]) -> dict[str, dict[str, str]]:
    return {subject.name: subject.versions for subject in subjects}


def _blind_spots(subjects: list[SubjectInfo]) -> list[str]:
    """List what the checks cannot see. If there are several variants, each line starts with its variant's name."""
    if len(subjects) == 1:
        return subjects[0].blind_spots
    return [f"{subject.name}: {note}" for subject in subjects for note in subject.blind_spots]


def _next_task_number(store: Store) -> int:
    """Return a number that no task of this campaign has had. It is stored at once, in case the run is killed."""
    invocations = store.fact("invocations")
    # A campaign from a release without this count has used the numbers up to that of its last invocation.
    first_unused = 0 if invocations == 1 else invocations
    number: int = store.fact("numbered tasks", first_unused)
    store.remember({"numbered tasks": number + 1})
    return number


def _with_stored_findings(known: Known, store: Store) -> Known:
    return replace(known, found=tuple(store.findings()))


class Run:
    """One invocation. `seed` is there to be read even if `execute` raises."""

    def __init__(self, request: Request, listener: Listener) -> None:
        self._request = request
        self._listener = listener
        self._adapter_folder = home_folder(request.options.sim)
        self._dispatcher: Dispatcher | None = None
        self.seed = secrets.randbits(32) if request.seed is None else request.seed

    def execute(self) -> Summary:
        """Carry out the run, and return its summary.

        A problem before the search starts is raised. A later one is returned in the summary's `ending`, together with
        all that was found until then.
        """
        request = self._request
        with contextlib.ExitStack() as stack:
            store = self._open_existing_store(stack)
            search = self._choose_search(store)
            self._listener(SeedChosen(search.seed))
            targets(request.options.sim, request.options.python)  # refuses a bad name before anything starts

            pool = stack.enter_context(contextlib.closing(LocalPool(1 if request.scheduler else request.workers)))
            executor: Executor = pool
            if request.scheduler:
                executor = stack.enter_context(contextlib.closing(cluster.Cluster(request.scheduler)))

            job, subjects = self._load_subjects(pool, search)
            if store:
                identity.require_same_subjects(store, subjects, self._adapter_folder, request.folder)
            replay_tasks = [_replay_task(job.options, report.finding) for report in request.known]
            replays: list[Replayed] = pool.run_all(replay_tasks, self._listener)
            known = Known(
                given=tuple(finding for replayed in replays for finding in replayed.findings),
                changed=tuple(other for replayed in replays for other in replayed.others),
            )

            if not store:
                store = stack.enter_context(contextlib.closing(self._create_store(search, subjects)))
            self._record_invocation(store, subjects, replays)
            self._announce_start(job, subjects)
            ending = self._ending_of(lambda: self._search(job, subjects, known, store, pool, executor))
            return self._conclude(store, ending)

    def _open_existing_store(self, stack: contextlib.ExitStack) -> Store | None:
        """Lock the campaign's folder, if there is one. Return its state, if an earlier invocation left any."""
        folder = self._request.folder
        if not folder:
            return None
        stack.enter_context(locked(folder))
        if not (folder / STATE_FILE).exists():
            return None
        return stack.enter_context(contextlib.closing(Store(folder / STATE_FILE)))

    def _choose_search(self, store: Store | None) -> Search:
        """Fill in the options that the request leaves out. Raise UsageError if one differs from the stored one."""
        request = self._request
        defaults = identity.stored_search(store) if store else Search(self.seed)
        self.seed = defaults.seed if request.seed is None else request.seed
        search = Search(
            seed=self.seed,
            profile=request.profile or defaults.profile,
            qubits=request.qubits or defaults.qubits,
            files=request.files,
            baseline=request.baseline,
        )
        if store:
            identity.require_same_search(store, search, request.folder)
        return search

    def _load_subjects(self, pool: LocalPool, search: Search) -> tuple[Job, list[SubjectInfo]]:
        """Have the workers read the user's files, load the subject and compile the kernels, all side by side."""
        options = self._request.options
        read_files = Task(tasks.read_files, (search,), silence_limit=tasks.reading_seconds(search))
        describe = Task(tasks.describe, (options, search))
        quiet_seconds, subjects, *_ = pool.run_all([read_files, describe, *_COMPILING_TASKS], self._listener)
        job = Job(
            options,
            search,
            self._request.limits,
            harness=identity.harness_identity(),
            versions=_versions_by_name(subjects),
            quiet_seconds=quiet_seconds,
        )
        return job, subjects

    def _create_store(self, search: Search, subjects: list[SubjectInfo]) -> Store:
        folder = self._request.folder
        facts = {"search": identity.as_options(search), "simulators": _versions_by_name(subjects), "unchecked": []}
        return Store.create(folder / STATE_FILE if folder else None, facts)

    def _record_invocation(self, store: Store, subjects: list[SubjectInfo], replays: list[Replayed]) -> None:
        """Store what a summary must know about this invocation. This is its first write to an existing state."""
        known_reports = [
            {
                "path": report.name,
                "status": replayed.status,
                "signatures": [finding.signature for finding in replayed.findings],
                "hides": "; ".join(dict.fromkeys(str(finding.trigger) for finding in replayed.findings)),
            }
            for report, replayed in zip(self._request.known, replays, strict=True)
        ]
        with store.transaction():
            store.upgrade()
            identity.record_harness_versions(store)
            for name, saved in failures_only_in_folders(store, self._request.saved_there).items():
                store.save_failure(name, saved)
            store.remember(
                {
                    "simulators": _versions_by_name(subjects),
                    "scopes": {subject.name: subject.scopes for subject in subjects},
                    "caveats": [caveat for subject in subjects for caveat in subject.caveats],
                    "unchecked": _blind_spots(subjects),
                    "known": known_reports,
                    "invocations": store.fact("invocations", 0) + 1,
                }
            )

    def _announce_start(self, job: Job, subjects: list[SubjectInfo]) -> None:
        names = tuple(job.versions or ())
        adapters = {subject.sim: subject.adapter for subject in subjects if subject.adapter}
        self._listener(SearchStarted(names, subjects[0].references, job.limits, adapters))

    def _ending_of(self, search: Callable[[], Ending]) -> Ending:
        """Call `search`, and return how it ended, even if that was by an error or an interrupt."""
        try:
            return search()
        except KeyboardInterrupt:
            interrupts.acknowledge()
            return Ending(interrupted=True)
        except UsageError as error:
            return Ending(error=str(error))
        except Exception as error:
            return Ending(error=str(HarnessError.of(error)))
        finally:
            self._listener(SearchEnded())

    def _search(
        self, job: Job, subjects: list[SubjectInfo], known: Known, store: Store, pool: LocalPool, executor: Executor
    ) -> Ending:
        """Do all the checking. `executor` runs the shards, and `pool` runs everything else."""
        self._finish_saved_failures(job, known, store, pool)

        state_writer = StateWriter(store, job.search.seed, self._listener)  # --time counts from here
        first_pass = self._run_first_pass(job, known, state_writer, pool)
        stops_at_a_finding = first_pass.has_new_bug and not job.limits.keep_going
        if first_pass.unfinished or stops_at_a_finding:
            return Ending()

        job = replace(job, first_pass=first_pass.evidence)
        if executor is not pool:
            job = replace(job, options=cluster.with_sources(job.options, first_pass.loaded_files))
        workloads = [workload for subject in subjects for workload in subject.workloads]
        self._dispatcher = Dispatcher(job, workloads, known.given, state_writer, self._listener)
        self._dispatcher.run(executor, lambda: summarise(store, Ending(running=True)))

        self._merge_duplicates(job, store, pool)
        return Ending(idle=self._dispatcher.was_idle, abandoned=self._dispatcher.abandoned)

    def _finish_saved_failures(self, job: Job, known: Known, store: Store, pool: LocalPool) -> None:
        """Shrink the failures that earlier invocations saved. --shrink-time bounds this, and --time does not."""
        state_writer = StateWriter(store, job.search.seed, self._listener)
        state_writer.announce_findings()
        for name, saved in store.saved_failures().items():
            arguments = job, _with_stored_findings(known, store), saved.finding, _next_task_number(store)
            (outcome,) = pool.run_all([Task(tasks.finish_saved_failure, arguments, job.silence_limit)], self._listener)
            state_writer.resolve_saved(name, outcome)

    def _run_first_pass(self, job: Job, known: Known, state_writer: StateWriter, pool: LocalPool) -> Outcome:
        """Run the first pass and commit it. A campaign also stores a digest of each file that the subject loaded."""
        store = state_writer.store

        def listen(event: Event) -> None:
            if isinstance(event, FailureSeen):
                state_writer.save(event)
            elif isinstance(event, Progress):
                self._listener(Tick(lambda: summarise(store, Ending(running=True)), pool.capacity(), under_way=0))
            else:
                self._listener(event)

        arguments = job, _with_stored_findings(known, store), _next_task_number(store)
        (outcome,) = pool.run_all([Task(tasks.run_first_pass, arguments, job.silence_limit)], listen)
        if self._request.folder and not outcome.unfinished:
            digests = identity.digests(outcome.loaded_files, self._adapter_folder)
            store.remember({"loaded": digests | store.fact("loaded", {})})  # a file keeps its earliest digest
        state_writer.commit(outcome)
        return outcome

    def _merge_duplicates(self, job: Job, store: Store, pool: LocalPool) -> None:
        """Leave one report for a bug that several shards found before they could learn from each other."""
        findings = store.findings()
        if len(findings) <= 1:
            return
        local_job = replace(job, options=self._request.options)  # without the files that were packed for a cluster
        arguments = local_job, findings, _next_task_number(store)
        (duplicates,) = pool.run_all([Task(tasks.find_duplicates, arguments, job.silence_limit)], self._listener)
        StateWriter(store, job.search.seed, self._listener).merge(duplicates)

    def _conclude(self, store: Store, ending: Ending) -> Summary:
        """Store how the run ended, bring the reports up to date, and return the summary."""
        with contextlib.suppress(UsageError):  # the run's error may be that nothing can be written
            if ending.error or not ending.interrupted:
                store.remember({"error": ending.error, "abandoned": ending.abandoned})
        try:
            StateWriter(store, self.seed, self._listener).announce_findings()
        except UsageError as error:
            ending = replace(ending, error=ending.error or str(error))
        summary = summarise(store, ending)
        # A campaign will run its unfinished shards again and count them then. A check must count them now.
        if not self._request.folder:
            self._add_unfinished_shards(summary.evidence, store)
        return summary

    def _add_unfinished_shards(self, evidence: Evidence, store: Store) -> None:
        """Count the work of the shards that were still under way when the run ended."""
        if not self._dispatcher:
            return
        counted_already = {saved.shard for saved in store.saved_failures().values()}
        for progress in self._dispatcher.under_way.values():
            if progress.shard not in counted_already:
                evidence.operations += progress.operations
                evidence.cases += progress.cases
