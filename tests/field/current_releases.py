"""Checks the current release of each package in the field, and runs what each report gives a maintainer to run.

    python tests/field/current_releases.py [--out DIR] [--seed N] [--minutes M] [PACKAGE ...]

It needs `python3.12` on the path. Findings are expected, so it exits 1 only if a check gave no result, or a report's
own code does not show its bug.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from environments import environment, graphsim_in


class Package(NamedTuple):
    sims: list[str]
    also: tuple[str, ...] = ()  # more arguments for pip
    slowness: float = 1  # times the minutes that the others get


def examples(name, *classes):
    return [f"docs/examples/field/for_{name}.py:{each}" for each in classes]


FIELD = {
    "bloqade-tsim": Package(["tsim"], slowness=4),
    "qibo": Package(examples("qibo", "Collapsing", "Final", "Noisy", "Synthesis"), slowness=2),
    "pysimplex": Package(examples("pysimplex", "Steps")),
    "graphstatesim": Package(examples("graphstatesim", "Steps")),
    "paulimer": Package(examples("paulimer", "Steps", "Complete", "Noisy")),
    "qliff": Package(examples("qliff", "Steps", "Circuits", "Noisy")),
    "stabilizer-qec": Package(examples("stabilizer_qec", "Steps", "Sampler", "NoisyTableau", "Synthesis")),
    "bloqade-ppvm": Package(examples("ppvm", "Steps", "Rotations", "Sampler")),
    "pyqrack-cpu": Package(examples("pyqrack", "Steps", "Products", "Shots"), ("numpy",)),
    # Its releases have all been marked as pre-releases for years.
    "quantum-pecos": Package(
        examples("pecos", "SparseStab", "Stabilizer", "StabVec", "SparseStabPy"), ("quantum-pecos>=0.11.0.dev0",)
    ),
    "pennylane": Package(examples("pennylane", "Samples", "Expectations", "Noisy"), ("stim",)),
    "stim": Package(["stim", "stim-passes"]),
    "qiskit": Package(["qiskit", "qiskit-passes"]),
    "qiskit-aer": Package(["aer"], ("qiskit",)),
    "cirq-core": Package(["cirq", *examples("cirq_routing", "Routing")]),
    "abp": Package(["abp"]),
    "clifft": Package(["clifft"]),
    "pytket": Package(["pytket"]),
    "pyzx": Package(["pyzx"]),
}
COUNTS = {"shots": "shots", "error_models": "error models", "transformed": "circuits transformed"}


def shows_its_bug(python, report):
    """Runs reproduce.py, and the lines with which the page opens, from a folder that has no graphsim."""
    opening = re.match(r"[^\n]*\n\n```python\n(.*?)```", (report / "README.md").read_text(), re.DOTALL)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "reproduce.py").write_text((report / "reproduce.py").read_text())
        for example in Path("docs/examples/field").glob("*.py"):  # for an adapter with a format, those lines import it
            shutil.copy(example, folder)
        script, lines = (
            subprocess.run([python.absolute(), *words], cwd=folder, capture_output=True, text=True)
            for words in (["reproduce.py"], ["-c", opening[1] if opening else "print()"])
        )
    return script.returncode == 1 and bool(lines.stdout or "exception" in report.name)


def check(name, options):
    """Prints a row for the package, and a line for each finding. Tells whether all went well."""
    package = FIELD[name]
    python = environment(f"field-{name}", "python3.12", [[name, *package.also]], upgrade=True)
    ask = f"import importlib.metadata as m; print(m.version({name!r}))"
    version = subprocess.check_output([python, "-c", ask], text=True).strip()
    seconds = 60 * options.minutes * package.slowness / len(package.sims)
    search = (
        "--seed",
        options.seed,
        "--time",
        seconds,
        "--workers",
        1,
        "--keep-going",
        "--out",
        options.out / f"{name}-{version}",
    )
    results = [graphsim_in(python, "check", "--sim", sim, *search) for sim in package.sims]

    counts = {"operations": sum(result["operations"] for result in results)}
    counts |= {words: sum(result.get("checked", {}).get(key, 0) for result in results) for key, words in COUNTS.items()}
    widest = max((reach["qubits"] for result in results for reach in result.get("reached", {}).values()), default=0)
    findings = [finding for result in results for finding in result["findings"]]
    shown = [shows_its_bug(python, Path(finding["path"])) for finding in findings]
    amount = ", ".join(f"{number:,} {words}" for words, number in counts.items() if number)
    lines = [f"| {name} | {version} | {amount}, up to {widest} qubits | {len(findings)} |"]
    lines += [f"    NO RESULT: {result['error']}" for result in results if result["error"]]
    for finding, is_shown in zip(findings, shown, strict=True):
        lines.append(f"    {finding['summary']}: {finding['path']}" + ("" if is_shown else " DOES NOT STAND ALONE"))
    print("\n".join(lines), flush=True)
    return all(shown) and not any(result["error"] for result in results)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(FIELD), metavar="PACKAGE", help=", ".join(FIELD))
    parser.add_argument("--out", type=Path, default=Path("field-reports"))
    parser.add_argument("--seed", default="1")
    parser.add_argument("--minutes", type=float, default=2, help="for each package")
    options = parser.parse_args()
    if unknown := set(options.names) - set(FIELD):
        parser.error(f"{', '.join(unknown)}: no such package in the field")
    print("| Package | Version | Checked | Findings |\n|---|---|---|---|")
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        results = list(threads.map(lambda name: check(name, options), options.names))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
