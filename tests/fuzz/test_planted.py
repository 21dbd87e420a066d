"""Faults planted in a copy of our own source. Each test compiles that copy, which takes most of its time."""

import os
import shutil

import pytest

from graphsim import jit
from tests.support import ROOT, plant

MISPRINTS = {
    "1: the matrix for sqrt(iX)": (
        "graphsim/graph.py",
        "absorb(g, a, SQRT_PLUS_IX)",
        "absorb(g, a, TIMES[3, SQRT_PLUS_IX])",
    ),
    "2: the matrix for sqrt(iY)": (
        "graphsim/measure.py",
        "SQRT_MINUS_IY if zeta else SQRT_PLUS_IY",
        "SQRT_PLUS_IY if zeta else SQRT_MINUS_IY",
    ),
    "3: Y keeps its edges": ("graphsim/measure.py", "    isolate(g, a)  # the paper leaves this step out\n", ""),
    "4: common neighbours toggle twice": (
        "graphsim/measure.py",
        "            rows.add_row(g, c, other)\n",
        "            rows.add_row(g, c, other)\n"
        "            for d in range(g.n if one == a and has_edge(g, b, c) else 0):\n"
        "                if d != c and has_edge(g, a, d) and has_edge(g, b, d):\n"
        "                    rows.toggle(g, c, d)\n",
    ),
    "5: complements about b": ("graphsim/gates.py", "local_complementation(g, c)", "local_complementation(g, b)"),
    "6: the centre's VOP in the loop": (
        "graphsim/graph.py",
        "    absorb(g, a, SQRT_PLUS_IX)",
        "    for _ in range(rows.degree(g, a)):\n        absorb(g, a, SQRT_PLUS_IX)",
    ),
}
OTHERS = {
    "a 16-bit index": (
        (
            "graphsim/rows.py",
            "g.listed[count] = base + lowest_bit(word)",
            "g.listed[count] = (base + lowest_bit(word)) & 65535",
        ),
        "graphsim",
    ),
    "a sign in the tableau's rowsum": (("oracle/chp.py", "r[w] ^= mask & twos ^ mask", "r[w] ^= mask"), "chp"),
    "canonicalisation drops signs": (
        ("oracle/canonical.py", "    return Tableau(x, z, signs)\n", "    return Tableau(x, z, 0 * signs)\n"),
        "canonicalisation",
    ),
}
GATE = ("check", "--seed", 1, "--workers", 1, "--shrink-time", "5s")


@pytest.mark.parametrize("edit", MISPRINTS.values(), ids=MISPRINTS)
def test_the_gate_catches_each_misprint(edit, graphsim, tmp_path):
    plant(tmp_path, *edit)
    result = graphsim(*GATE)
    (finding,) = result.json["findings"]
    assert (result.code, finding["simulator"]) == (1, "graphsim")
    assert finding["operations"] <= 16 and finding["qubits"] <= 5


@pytest.mark.parametrize(("edit", "culprit"), OTHERS.values(), ids=OTHERS)
def test_the_gate_names_the_part_that_is_wrong(edit, culprit, graphsim, tmp_path):
    plant(tmp_path, *edit)
    result = graphsim(*GATE)
    (finding,) = result.json["findings"]
    assert (result.code, finding["simulator"]) == (1, culprit)
    assert (finding["qubits"] > 2**16) == ("65535" in edit[2])


def test_after_an_edit_to_a_callee_the_gate_runs_the_edited_code(graphsim, tmp_path):
    plant(tmp_path, "oracle/canonical.py", "def count_ys(", "def count_ys( ")
    short = (*GATE, "--ops", 3000)
    assert graphsim(*short).code == 0
    assert "compiling" not in graphsim(*short).text
    # The kernel that stim_adapter.py has cached calls this. Numba's own cache would not notice.
    plant(tmp_path, "oracle/canonical.py", "twos ^= ones & y", "twos ^= y")
    result = graphsim(*short)
    assert result.code == 1 and "compiling" in result.text


@pytest.mark.parametrize("package", ["graphsim", "oracle"])
def test_every_source_file_is_in_the_name_of_the_cache(package, tmp_path):
    copy = shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    files, digests = list(copy.rglob("*.py")), {jit.source_digest.__wrapped__(copy)}
    for file in files:
        file.write_text(file.read_text() + "#")
        digests.add(jit.source_digest.__wrapped__(copy))
    assert len(digests) == len(files) + 1


def test_the_gate_passes_with_bounds_checks_on(graphsim):
    result = graphsim("check", "--seed", 2, "--ops", 96_000, "--workers", 1, env={"NUMBA_BOUNDSCHECK": "1"})
    assert (result.code, result.json["checked"]["exhaustive"] > 0) == (0, True)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_crash_in_one_of_our_three_is_a_finding(graphsim, tmp_path):
    abort = "        if ops.CODE['ISWAP'] in stream.codes:\n            __import__('os').abort()\n        if self._held is not None:\n            stream"
    plant(tmp_path, "fuzz/engine/graph_runner.py", "        if self._held is not None:\n            stream", abort)
    (finding,) = graphsim(*GATE).json["findings"]
    assert (finding["kind"], finding["simulator"], finding["operations"]) == ("crash", "graphsim", 1)
