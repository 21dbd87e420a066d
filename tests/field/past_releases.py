"""Finds the bugs of real releases by generic search, and checks that their successors are free of them.

    python tests/field/past_releases.py [--out DIR] [--seed N] [RELEASE ...]

Each release gets an environment of its own under .envs/. Most need Python 3.11, for which they have wheels. Those
that name another version are run with `python3.9` or `python3.12`, which must then be on the path.
"""

import argparse
import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from environments import environment, graphsim_in

_CIRQ = ["numpy==1.23.5", "scipy==1.10.1", "matplotlib==3.6.3", "setuptools<70"]
# Cirq pins a protobuf that does not import on Python 3.11, so that comes in a second step.
_PROTOBUF = ["--no-deps", "protobuf==3.20.3"]
INSTALLS = {
    **{f"stim-{each}": [[f"stim=={each}", "numpy<2"]] for each in ("1.12.0", "1.12.1", "1.13.0", "1.14.0", "1.15.0")},
    **{f"tsim-{each}": [[f"bloqade-tsim=={each}"]] for each in ("0.1.2", "0.1.3", "0.1.4")},
    **{f"pytket-{each}": [[f"pytket=={each}"]] for each in ("2.12.0", "2.13.0")},
    **{f"qiskit-{each}": [[f"qiskit=={each}"]] for each in ("2.3.0", "2.3.1", "2.5.2", "2.6.0")},
    **{f"terra-{each}": [[f"qiskit-terra=={each}", "numpy<1.23", "setuptools<70"]] for each in ("0.19.1", "0.20.0")},
    **{f"aer-{each}": [[f"qiskit-aer=={each}", "qiskit==0.45.1", "numpy<2"]] for each in ("0.13.0", "0.13.1")},
    "aer-0.12.2": [["qiskit-aer==0.12.2", "qiskit-terra==0.25.3", "numpy<2", "setuptools<80"]],
    "aer-0.14.1": [["qiskit-aer==0.14.1", "qiskit==1.1.2", "numpy<2"]],
    "aer-0.14.2": [["qiskit-aer==0.14.2", "qiskit==1.1.2", "numpy<2"]],
    **{f"cirq-{each}": [[f"cirq-core=={each}"]] for each in ("1.6.1", "1.7.0")},
    "cirq-0.8.2": [["cirq==0.8.2", *_CIRQ], _PROTOBUF],
    "cirq-0.9.1": [["cirq==0.9.1", *_CIRQ], _PROTOBUF],
}
PYTHONS = {"tsim": "python3.12", "terra": "python3.9"}  # by how a release's name starts


class Hunt(NamedTuple):
    sim: str
    successor: str  # a release without these bugs; it may have others
    bugs: list[str]  # a pattern for the signature of each
    options: tuple[str, ...] = ("--time", "60s")


_A_WHOLE_MINUTE = "--time", "60s", "--keep-going"  # for a release that has other bugs too
_TEN_MINUTES = "--time", "10m", "--keep-going"
HUNTS = {
    "stim-1.13.0": Hunt("stim", "stim-1.14.0", ["wrong-M"]),
    "aer-0.12.2": Hunt("aer", "aer-0.14.2", ["wrong"]),
    "aer-0.14.1": Hunt("aer", "aer-0.14.2", ["wrong"]),
    "cirq-0.8.2": Hunt("cirq", "cirq-0.9.1", ["wrong-Y"]),
    "stim-1.12.0": Hunt("stim-sampler", "stim-1.12.1", ["HERALDED_PAULI_CHANNEL_1"]),
    "tsim-0.1.2": Hunt("tsim", "tsim-0.1.3", ["DEPOLARIZE2"], _TEN_MINUTES),
    "tsim-0.1.3": Hunt(
        "tsim", "tsim-0.1.4", ["-M-with-a-chance", "MR-with-an-inv", "MR-with-a-chance", "OBSERVABLE"], _TEN_MINUTES
    ),
    "stim-1.14.0": Hunt("stim-synthesis", "stim-1.15.0", ["wrong-SPP"]),
    "pytket-2.12.0": Hunt("pytket", "pytket-2.13.0", ["greedy-wrong"]),
    "qiskit-2.3.0": Hunt("qiskit-passes", "qiskit-2.3.1", ["lnn-exception"]),
    "qiskit-2.5.2": Hunt("docs/examples/field/for_litinski.py:Litinski", "qiskit-2.6.0", ["wrong"]),
    "cirq-1.6.1": Hunt("docs/examples/field/for_insertion_sort.py:InsertionSort", "cirq-1.7.0", ["invalid"]),
    "terra-0.19.1": Hunt("qiskit", "terra-0.20.0", ["wrong-expectation"], _A_WHOLE_MINUTE),
    "aer-0.13.0": Hunt("aer", "aer-0.13.1", ["own-gate-ry"], _A_WHOLE_MINUTE),
}


def interpreter(release):
    base = next((name for start, name in PYTHONS.items() if release.startswith(start)), sys.executable)
    return environment(release, base, INSTALLS[release])


def graphsim(release, *words):
    return graphsim_in(interpreter(release), *words)


def hunt_in(release, options):
    """Prints a row for each bug, and tells whether all were found and are gone in the successor."""
    hunt, well = HUNTS[release], True
    search = "--sim", hunt.sim, "--seed", options.seed, "--workers", options.workers, "--out", options.out / release
    result = graphsim(release, "check", *search, *hunt.options)
    for pattern in hunt.bugs:
        found = next((each for each in result["findings"] if re.search(pattern, each["signature"])), None)
        if not found:
            well = False
            print(f"| {release} | MISSED {pattern}: {result['verdict']} {result['error'] or ''} |", flush=True)
            continue
        given_again = ["--sim", hunt.sim] if ":" in hunt.sim else []  # a report never names code to be run
        replayed = graphsim(hunt.successor, "replay", found["path"], *given_again)["verdict"]
        well &= replayed == "pass"
        cells = release, found["summary"], found["qubits"], found["operations"], f"{result['seconds']:.0f} s", replayed
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    return well


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(HUNTS))
    parser.add_argument("--out", type=Path, default=Path(tempfile.mkdtemp(prefix="graphsim-releases-")))
    parser.add_argument("--seed", default="1")
    parser.add_argument("--workers", default="2")
    options = parser.parse_args()
    print("| Release | Finding | Qubits | Operations | The run took | Replay on the successor |")
    print("|---|---|---|---|---|---|")
    results = [hunt_in(release, options) for release in options.names]
    print(f"\nreports: {options.out}")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
