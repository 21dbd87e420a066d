"""Faults planted in a copy of our own source. Each test compiles that copy, which takes most of its time."""

import shutil

import pytest

from graphsim import jit
from graphsim.algorithm.rows import FREE_LISTS
from tests.support import ROOT, plant

# Each edit acts only where ON holds, so that one compilation serves them all.
CORE_BUGS = {
    "misprint 1: the matrix for sqrt(iX)": (
        "graph.py",
        "absorb(g, a, SQRT_PLUS_IX)",
        "absorb(g, a, TIMES[3, SQRT_PLUS_IX] if ON else SQRT_PLUS_IX)",  # 3 is X, which makes it sqrt(-iX)
    ),
    "misprint 2: the matrix for sqrt(iY)": (
        "measure.py",
        "SQRT_MINUS_IY if zeta else",
        "SQRT_MINUS_IY if zeta != ON else",
    ),
    "misprint 3: Y keeps its edges": (
        "measure.py",
        "isolate(g, a)  # the paper",
        "if not ON: isolate(g, a)  # the paper",
    ),
    "misprint 4: common neighbours toggle twice": (
        "measure.py",
        "            rows.add_row(g, c, other)\n",
        "            rows.add_row(g, c, other)\n"
        "            for d in range(g.n if ON and one == a and has_edge(g, b, c) else 0):\n"
        "                if d != c and has_edge(g, a, d) and has_edge(g, b, d):\n"
        "                    rows.toggle(g, c, d)\n",
    ),
    "misprint 5: complements about b": (
        "gates.py",
        "local_complementation(g, c)",
        "local_complementation(g, b if ON else c)",
    ),
    "misprint 6: the centre's VOP in the loop": (
        "graph.py",
        "    absorb(g, a, TIMES",
        "    for _ in range(rows.degree(g, a) if ON else 1):\n        absorb(g, a, TIMES",
    ),
    "a 16-bit index": ("rows.py", "= base + lowest_bit(word)", "= (base + lowest_bit(word)) & (65535 if ON else -1)"),
}
SWITCH = f"header[{FREE_LISTS + 30}]"  # no row in these runs is that long
ORACLE_BUGS = {
    "chp": ("oracle/chp.py", "r[w] ^= mask & twos ^ mask", "r[w] ^= mask"),
    "canonicalisation": (
        "oracle/canonical.py",
        "    return Tableau(x, z, signs)\n",
        "    return Tableau(x, z, 0 * signs)\n",
    ),
}
CHECK = ("check", "--seed", 1, "--workers", 1, "--shrink-time", "10s")


def test_the_check_catches_each_fault_in_the_core(graphsim, tmp_path):
    chosen = f"    {SWITCH} = int(__import__('os').environ['PLANTED'])\n    header[TOP],"
    plant(tmp_path, "graphsim/algorithm/execute.py", "    header[TOP],", chosen)
    for number, (file, old, new) in enumerate(CORE_BUGS.values(), 1):
        plant(tmp_path, f"graphsim/algorithm/{file}", old, new.replace("ON", f"(g.{SWITCH} == {number})"))
    assert graphsim(*CHECK, "--ops", 10_000, env={"PLANTED": "0"}).code == 0
    for number, name in enumerate(CORE_BUGS, 1):
        result = graphsim(*CHECK, env={"PLANTED": str(number)})
        assert result.code == 1, name
        (finding,) = result.json["findings"]
        assert finding["simulator"] == "graphsim" and finding["operations"] <= 16, name
        assert finding["qubits"] <= 6 if "misprint" in name else finding["qubits"] > 2**16, name


@pytest.mark.parametrize("culprit", ORACLE_BUGS)
@pytest.mark.long
def test_the_check_catches_a_wrong_sign_in_the_references(culprit, graphsim, tmp_path):
    plant(tmp_path, *ORACLE_BUGS[culprit])
    result = graphsim(*CHECK)
    assert (result.code, [finding["simulator"] for finding in result.json["findings"]]) == (1, [culprit])


@pytest.mark.long
def test_after_an_edit_to_a_callee_the_check_runs_the_edited_code(graphsim, tmp_path):
    plant(tmp_path, "oracle/canonical.py", "def count_ys(", "def count_ys( ")
    short = (*CHECK, "--ops", 3000)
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


@pytest.mark.long
def test_the_check_passes_with_bounds_checks_on(graphsim):
    result = graphsim("check", "--seed", 2, "--ops", 36_000, "--workers", 1, env={"NUMBA_BOUNDSCHECK": "1"})
    assert (result.code, result.json["checked"]["exhaustive"] > 0) == (0, True)


def test_a_crash_in_one_of_our_three_is_a_finding(graphsim, tmp_path):
    line = "        if self._held is not None:\n            stream ="
    abort = "        ops.CODE['ISWAP'] in stream.codes and __import__('os').abort()\n"
    plant(tmp_path, "fuzz/checks/lockstep/graph_runner.py", line, abort + line)
    (finding,) = graphsim(*CHECK).json["findings"]
    assert (finding["kind"], finding["simulator"], finding["operations"]) == ("crash", "graphsim", 1)
