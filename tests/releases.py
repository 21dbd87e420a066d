"""Finds the faults of five real releases by generic search, and checks that their successors pass.

    python tests/releases.py [--out DIR] [--seed N] [NAME ...]

Each release gets an environment of its own under .envs/. Needs Python 3.11, for which they have wheels.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

_CIRQ = ["numpy==1.23.5", "scipy==1.10.1", "matplotlib==3.6.3", "setuptools<70"]
# Cirq pins a protobuf that does not import on Python 3.11, so that comes in a second step.
_PROTOBUF = ["--no-deps", "protobuf==3.20.3"]
INSTALLS = {
    "stim-1.13.0": [["stim==1.13.0", "numpy<2"]],
    "stim-1.14.0": [["stim==1.14.0", "numpy<2"]],
    "aer-0.12.2": [["qiskit-aer==0.12.2", "qiskit-terra==0.25.3", "numpy<2", "setuptools<80"]],
    "aer-0.14.1": [["qiskit-aer==0.14.1", "qiskit==1.1.2", "numpy<2"]],
    "aer-0.14.2": [["qiskit-aer==0.14.2", "qiskit==1.1.2", "numpy<2"]],
    "cirq-0.8.2": [["cirq==0.8.2", *_CIRQ], _PROTOBUF],
    "cirq-0.9.1": [["cirq==0.9.1", *_CIRQ], _PROTOBUF],
    "abp-0.6.3": [["abp==0.6.3"]],
}
SOUND_SUCCESSOR = {
    "stim-1.13.0": "stim-1.14.0",
    "aer-0.12.2": "aer-0.14.2",
    "aer-0.14.1": "aer-0.14.2",
    "cirq-0.8.2": "cirq-0.9.1",
    "abp-0.6.3": None,
}


def interpreter(release):
    folder = Path(".envs", release)
    python = folder / "bin" / "python"
    if not (folder / "installed").exists():
        print(f"installing {release}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        for packages in INSTALLS[release]:
            subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        (folder / "installed").touch()
    return python


def graphsim(release, *words):
    options = ["--sim", release.partition("-")[0], "--python", interpreter(release), "--json"]
    done = subprocess.run([sys.executable, "-m", "fuzz", *words, *options], capture_output=True, text=True)
    return json.loads(done.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SOUND_SUCCESSOR))
    parser.add_argument("--out", type=Path, default=Path(tempfile.mkdtemp(prefix="graphsim-releases-")))
    parser.add_argument("--seed", default="1")
    options = parser.parse_args()
    search, well = ["check", "--time", "60s", "--seed", options.seed], True
    print("| Release | Finding | Qubits | Operations | Found and shrunk in | Replay on the successor |")
    print("|---|---|---|---|---|---|")
    for release in options.names:
        result = graphsim(release, *search, "--out", options.out / release)
        if result["verdict"] != "fail":
            well = False
            print(f"| {release} | MISSED: {result['verdict']} {result['error'] or ''} |")
            continue
        found, successor = result["findings"][0], SOUND_SUCCESSOR[release]
        replayed = graphsim(successor, "replay", found["path"])["verdict"] if successor else "none"
        well &= replayed in ("pass", "none")
        cells = release, found["summary"], found["qubits"], found["operations"], f"{result['seconds']:.0f} s", replayed
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    for release in dict.fromkeys(filter(None, map(SOUND_SUCCESSOR.get, options.names))):
        result = graphsim(release, *search, "--out", options.out / release)
        well &= result["verdict"] == "pass"
        print(f"\n{release}: {result['verdict']}, {result['operations']:,} operations", flush=True)
    print(f"\nreports: {options.out}")
    return 0 if well else 1


if __name__ == "__main__":
    sys.exit(main())
