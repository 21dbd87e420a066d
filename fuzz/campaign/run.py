"""A whole run of `check` or `fuzz`: load the simulator, open the state, search, and sum up."""

import contextlib
import hashlib
import secrets
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fuzz.adapters.naming import targets
from fuzz.campaign import cluster, files, worker
from fuzz.campaign.dispatch import Dispatcher, Job, patience
from fuzz.campaign.pool import Event, Executor, LocalPool, Task
from fuzz.campaign.settings import Budget, CircuitFile, Description, Search, Simulator
from fuzz.campaign.store import STATE_FILE, Store, locked
from fuzz.errors import UsageError
from fuzz.reporting import page
from fuzz.reporting.console import Console
from fuzz.reporting.folders import Reports, find_records
from fuzz.reporting.replay import replay_record
from fuzz.reporting.summary import Summary, summarise
from fuzz.triage.fault import Fault

_PAGE_SECONDS = 10.0


@dataclass(frozen=True)
class Request:
    """None: not given, so a campaign keeps what it had."""

    simulator: Simulator
    budget: Budget
    out: Path | None
    workers: int
    seed: int | None = None
    profile: str | None = None
    qubits: tuple[int, int] | None = None
    files: tuple[CircuitFile, ...] = ()
    known: tuple[Path, ...] = ()
    is_campaign: bool = False
    scheduler: str | None = None


class Run:
    def __init__(self, request: Request, console: Console) -> None:
        self._request, self._console = request, console
        self._reports = Reports(
            request.out, request.simulator.python, None if request.is_campaign else console.say_once
        )
        self._store: Store | None = None
        self._page_written = 0.0
        self.seed = secrets.randbits(32) if request.seed is None else request.seed

    def execute(self) -> Summary:
        request = self._request
        with contextlib.ExitStack() as stack:
            path = None
            if request.is_campaign and request.out:
                stack.enter_context(locked(request.out))
                path = request.out / STATE_FILE
                self._store = Store(path) if path.exists() else None
                stack.callback(lambda: self._store.close() if self._store else None)
            search = self._search()
            self._console.say(f"seed {search.seed}")
            self._check_input()
            pool = stack.enter_context(contextlib.closing(LocalPool(1 if request.scheduler else request.workers)))
            job = self._prepare(pool, search, path)
            assert self._store
            executor: Executor = pool
            if request.scheduler:
                executor = stack.enter_context(contextlib.closing(cluster.Cluster(request.scheduler)))
                job = replace(job, simulator=cluster.with_sources(job.simulator, job.description))
            interrupted = False
            try:
                with self._console.progress(job.budget):
                    Dispatcher(job, self._store, executor, self._reports, self._on_event).run()
            except KeyboardInterrupt:
                interrupted = True
            self._reports.save_all(self._store.records(), self._store.totals().hits)
            summary = self._publish(running=False)
            return replace(summary, interrupted=interrupted, unshrunk=self._reports.unshrunk())

    def _options(self, search: Search) -> dict[str, Any]:
        digests = [[Path(name).name, hashlib.sha256(text.encode()).hexdigest()[:16]] for name, text in search.files]
        qubits = search.qubits and "-".join(map(str, dict.fromkeys(search.qubits)))
        return {"--seed": search.seed, "--profile": search.profile, "--qubits": qubits, "files": digests}

    def _search(self) -> Search:
        request = self._request
        stored = self._store.fact("search") if self._store else {}
        self.seed = stored.get("--seed", self.seed) if request.seed is None else request.seed
        bounds = [int(bound) for bound in (stored.get("--qubits") or "").split("-") if bound]
        qubits = request.qubits or ((bounds[0], bounds[-1]) if bounds else None)
        search = Search(self.seed, request.profile or stored.get("--profile", "full"), qubits, request.files)
        for option, value in self._options(search).items() if stored else ():
            if stored[option] != value:
                raise UsageError(
                    f"the campaign in {request.out} has {option} {stored[option] or 'unset'}, not {value or 'unset'}. "
                    "Give the same options to go on with it, or another --out for a new one"
                )
        return search

    def _check_input(self) -> None:
        """What can be refused at once."""
        request = self._request
        targets(request.simulator.sim, request.simulator.python)
        self._reports.check_writable()
        for file in request.files:
            if not len(files.draw_stream(file, np.random.default_rng(0))[0]):
                raise UsageError(f"{file.name}: it has no gate or measurement, so there is nothing to check")

    def _prepare(self, pool: LocalPool, search: Search, path: Path | None) -> Job:
        request, simulator = self._request, self._request.simulator
        reports = [found for folder in request.known for found in find_records(folder, may_be_empty=True)]
        tasks = [
            Task(worker.compile_graph),
            Task(worker.compile_references),
            Task(worker.describe, (simulator,)),
        ]
        description: Description = pool.run_all(tasks, self._on_event)[-1]
        facts = {
            "simulators": description.versions,
            "search": self._options(search),
            "unchecked": description.unchecked,
        }
        if not self._store:
            self._store = Store.create(path, facts)
        self._require_same_simulator(self._store.fact("simulators"), description.versions)

        known: list[Fault] = []
        statuses = []
        tasks = [Task(replay_record, (simulator, record), patience(simulator)) for _, record in reports]
        for (folder, _), replayed in zip(reports, pool.run_all(tasks, self._on_event), strict=True):
            known += replayed.faults
            signatures = [fault.signature for fault in replayed.faults]
            statuses.append({"path": str(folder), "status": replayed.status, "signatures": signatures})
        self._store.remember({"known": statuses, "harness": description.harness})
        self._reports.ignored = {fault.signature for fault in known}
        self._reports.save_all(self._store.records(), self._store.totals().hits)
        references = "chp and stim" if description.is_ours else "graphsim, chp and stim"
        self._console.say(f"checking {', '.join(description.names)} against {references}")
        return Job(simulator, description, search, request.budget, tuple(known))

    def _require_same_simulator(self, stored: dict[str, Any], current: dict[str, Any]) -> None:
        where = f"the campaign in {self._request.out}"
        if list(stored) != list(current):
            raise UsageError(
                f"{where} checks {', '.join(stored)}, not {', '.join(current)}. Give the same --sim, or another --out"
            )
        for name, versions in stored.items():
            changes = [
                f"{package} was {versions.get(package)} and is {current[name].get(package)}"
                for package in sorted({*versions, *current[name]})
                if versions.get(package) != current[name].get(package)
            ]
            if changes:
                raise UsageError(
                    f"{name} has changed since {where} began: {'; '.join(changes)}. Results from different "
                    "versions are not mixed: choose another --out for the new one"
                )

    def _publish(self, running: bool) -> Summary:
        assert self._store
        summary = summarise(self._store, self._request.out, running, with_history=True)
        if self._request.is_campaign and self._request.out:
            page.write(summary, self._request.out)
        self._page_written = time.monotonic()
        return summary

    def _on_event(self, event: Event) -> None:
        if event.kind != "tick":
            self._console.notice(event.kind, event.value)
        elif self._store:
            if self._request.is_campaign and time.monotonic() - self._page_written > _PAGE_SECONDS:
                self._publish(running=True)
            if self._console.wants_update():
                self._console.update(summarise(self._store, self._request.out, running=True), *event.value)
