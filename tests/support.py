"""What several test files need."""

import contextlib
import io
import json
import math
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest
import stim

from fuzz.campaign.job import Job, Shard
from fuzz.campaign.run import Request, Run
from fuzz.campaign.tasks import describe, run_first_pass, run_shard
from fuzz.checks import checks_for
from fuzz.checks.lockstep.runners import SubjectRunner
from fuzz.cli import main
from fuzz.core.evidence import Evidence
from fuzz.core.ledger import Purpose
from fuzz.core.settings import Limits, Search, SubjectOptions
from fuzz.core.summary import Report
from fuzz.reporting import reproducer
from fuzz.search.judge import Judge
from fuzz.search.triage import Known
from fuzz.subjects import open_subject
from fuzz.subjects.naming import targets
from graphsim import ops
from tests.fakes import InlinePool

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "fuzz"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def long(*values, **options):
    """A row of a table that only `make test-long` runs."""
    return pytest.param(*values, marks=pytest.mark.long, **options)


class Result(NamedTuple):
    code: int
    json: dict
    text: str


def run_graphsim(*words, cwd, env=None, **options):
    command = [*COMMAND, *map(str, words), "--json"]
    environment = {**os.environ, **(env or {})}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=400, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return Result(done.returncode, json.loads(done.stdout), done.stderr)


@contextlib.contextmanager
def without_workers():
    """Within this block a run does its tasks in this process. That saves seconds, and patches reach the tasks."""
    with (
        mock.patch("fuzz.campaign.run.LocalPool", InlinePool),
        mock.patch("fuzz.cli.one_worker_ahead", contextlib.nullcontext),
    ):
        yield


def run_in_process(*words, cwd):
    """Does what `run_graphsim` does, but starts no process except the subject's."""
    out, err = io.StringIO(), io.StringIO()
    with without_workers(), contextlib.chdir(cwd), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([*map(str, words), "--json"])
    assert "Traceback" not in err.getvalue(), err.getvalue()
    return Result(code, json.loads(out.getvalue()), err.getvalue())


def essence(result):
    """What two campaigns with the same seed and the same number of operations must share."""
    findings = [{**finding, "path": None} for finding in result.json["findings"]]
    return result.code, result.json["operations"], result.json["checked"], result.json["coverage"], findings


def adapter(name, file="simulators"):
    return f"{ROOT / 'tests/planted' / file}.py:{name}"


def awkward(name):
    return adapter(name, "awkward")


@contextlib.contextmanager
def runner_for(sim, python=None, timeout=60):
    with contextlib.closing(open_subject(targets(sim, python)[0], timeout)) as subject:
        yield SubjectRunner(subject)


def swap_s_for_its_inverse(monkeypatch, simulator):
    """Plants a bug in one of the reference simulators."""

    def run(self, stream, results, sound=simulator.run):
        rows = stream.rows.copy()
        rows[rows[:, ops.OP] == ops.CODE["S"], ops.OP] = ops.CODE["S_DAG"]
        sound(self, ops.Stream(rows, stream.terms), results)

    monkeypatch.setattr(simulator, "run", run)


def job(sim="graphsim", seed=1, timeout=20, qubits=None, **limits):
    return Job(SubjectOptions(sim, timeout=timeout), Search(seed, qubits=qubits), Limits(**limits))


def outcomes(context, job, quota=None, shards=60, known=None):
    """Yields the outcome of the first pass, and then those of the shards, as a run does them."""
    known = known or Known()
    yield run_first_pass(context, job, known, 0)
    workloads = [each for info in describe(context, job.options, job.search) for each in info.workloads]
    for number in range(shards):
        size = quota or sum(workload.in_shard(number) for workload in workloads)
        yield run_shard(context, Shard(job, number, size, math.inf, known))


def first_finding(context, job, **options):
    (finding,) = next(filter(None, (outcome.findings for outcome in outcomes(context, job, **options))))
    return finding


def summary_of(sim, operations=3000, known=(), seconds=math.inf, keep_going=False, timeout=20, **request):
    """Does a whole run with one worker, and returns its summary. `known` are findings."""
    reports = [Report(finding, finding.signature) for finding in known]
    limits = Limits(operations, seconds, keep_going=keep_going)
    request = Request(SubjectOptions(sim, timeout=timeout), limits, seed=1, known=reports, **request)
    return Run(request, lambda _event: None).execute()


def evasive(name):
    return adapter(name, "evasive")


def main_check(context, options):
    """The first of the checks that suit a subject."""
    return checks_for(context.subjects(options)[0], Search(0))[0]


def judged(check, case, budget):
    """Judges a case as a search does, with pacing."""
    return Judge("", Evidence).run(check, case, budget, Purpose.SEARCH)


def reproducer_exits(context, finding, folder, mended=None):
    """Writes a finding's reproduce.py, with the source of another adapter if one is given, and runs it."""
    description = context.subjects(SubjectOptions(finding.setting.sim))[0].adapter().description
    source = context.subjects(SubjectOptions(mended or finding.setting.sim))[0].adapter()._replace(folder=None)
    script = reproducer.text_of(finding, finding.failure.reproduction(description, finding.rate), source, folder)
    (folder / "reproduce.py").write_text(script)
    done = subprocess.run([sys.executable, "reproduce.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode != 1 or ("expected:" in done.stdout and "actual:" in done.stdout), done
    assert "Traceback" not in done.stdout or finding.failure.difference.kind == "exception", done.stdout
    return done.returncode


def start(words, folder, **environment):
    """Starts the command. All its processes can be found by the mark that is the folder's name."""
    command, environment = [*COMMAND, *map(str, words)], {**os.environ, "MARK": str(folder), **environment}
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def canonical_by_stim(generators):
    tableau = stim.Tableau.from_stabilizers([stim.PauliString(text) for text in generators])
    return tableau.to_stabilizers(canonicalize=True)


def wait_until(condition, seconds=180):
    give_up = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)
    return result


def processes_marked(mark):
    """Live processes whose environment holds this text, as {pid: command line}. Linux only."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if mark.encode() in (folder / "environ").read_bytes():
                found[int(folder.name)] = (folder / "cmdline").read_text()
    return found


def workers_in(folder):
    """The worker processes of the commands that `start` has started in this folder."""
    return [pid for pid, line in processes_marked(f"MARK={folder}").items() if "campaign.worker" in line]


def edited_report(folder, **changes):
    """Copies the record of one of the committed reports into this folder, with these fields changed."""
    record = json.loads(next(ROOT.glob("reports/cirq-0.8.2/*/finding.json")).read_text())
    (folder / "finding.json").write_text(json.dumps({**record, **changes}))
    return folder


def seed_the_checks_in(folder, **limits):
    """Makes `graphsim.testing.check` repeatable for the tests in this folder, with these limits in place of theirs."""
    (folder / "conftest.py").write_text(
        "from graphsim import testing\n"
        f"testing.check = lambda sim, check=testing.check, **_: check(sim, seed=1, **{limits!r})\n"
    )
