"""The rules that hold the project together."""

import ast
import doctest
import graphlib
import re
import subprocess
import sys

import pytest

import fuzz
import fuzz.checks
import graphsim.register
import graphsim.testing
from tests.support import ROOT


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        yield from imports_of(path)


def from_this_project(package):
    return {name for name in imports(package) if name.split(".")[0] in ("graphsim", "oracle", "fuzz")}


def test_graphsim_imports_neither_of_the_others():
    assert {name.split(".")[0] for name in from_this_project("graphsim")} == {"graphsim"}


def test_the_references_share_only_the_vocabulary():
    foreign = {name for name in from_this_project("oracle") if not name.startswith("oracle")}
    assert {".".join(name.split(".")[:2]) for name in foreign} == {"graphsim.ops"}


# Each part of the harness, with those that it may import.
LAYERS = {
    "core": set(),
    "bridges": set(),
    "circuits": {"core", "bridges"},
    "subjects": {"core", "bridges", "circuits"},
    "equivalence": {"core", "circuits"},
    "parts": {"core", "circuits", "subjects"},
    "checks": {"core", "circuits", "subjects", "equivalence", "parts"},
    "search": {"core"},
    "campaign": {"core", "circuits", "subjects", "checks", "search"},
    "standalone": set(),
    "reporting": {"core", "bridges", "checks", "standalone", "subjects"},
}


@pytest.mark.parametrize("layer", LAYERS)
def test_the_layers_of_the_harness_go_one_way(layer):
    assert {path.parent.name for path in ROOT.glob("fuzz/*/__init__.py")} == {*LAYERS, "cli"}
    used = {name.split(".")[1] for name in imports(f"fuzz/{layer}") if name.startswith("fuzz.")}
    assert used - {layer} <= LAYERS[layer]


@pytest.mark.parametrize("layer", ["search", "campaign", "reporting", "cli"])
def test_only_the_list_of_checks_names_one(layer):
    used = {name for name in imports(f"fuzz/{layer}") if name.startswith("fuzz.checks")}
    assert used <= {f"fuzz.checks.{name}" for name in fuzz.checks.__all__}


@pytest.mark.parametrize(
    ("room", "allowed"), [("algorithm", set()), ("reader", set()), ("register", {"algorithm", "reader"})]
)
def test_the_rooms_of_the_simulator_go_one_way(room, allowed):
    used = {name.split(".")[1] for name in from_this_project(f"graphsim/{room}")}
    assert used - {room, "ops", "jit"} <= allowed


def test_built_in_adapters_import_nothing_from_the_project():
    assert not from_this_project("fuzz/subjects/builtin") and not from_this_project("fuzz/subjects/hosted")
    assert not from_this_project("fuzz/standalone") and not from_this_project("fuzz/bridges")


def test_graphsim_uses_stim_only_to_read_circuits():
    used = {
        name for path in (ROOT / "graphsim").rglob("*.py") for name in re.findall(r"\bstim\.(\w+)", path.read_text())
    }
    assert used <= {"Circuit", "CircuitInstruction", "CircuitRepeatBlock", "GateTarget", "PauliString", "gate_data"}


def test_the_public_names():
    assert graphsim.__all__ == ["GraphRegister"] and "GraphRegister" in dir(graphsim)
    assert [getattr(graphsim.testing, name) for name in fuzz.__all__] == [getattr(fuzz, name) for name in fuzz.__all__]
    assert [getattr(fuzz, name).__name__ for name in fuzz.__all__] == ["UsageError", "check", "replay"]


def test_docstring_examples_run():
    result = doctest.testmod(graphsim.register)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("page", ["README.md", "docs/simulator.md", "docs/qiskit.md"])
def test_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = "\n".join(re.findall(r"```pycon\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(blocks, {}, page, page, 0))
    assert result.attempted and not result.failed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_in_the_docs_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_guide_to_the_code_names_files_that_exist():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs/development.md").read_text())
    paths = [f"{path}/" if path.is_dir() else str(path) for path in source_paths()]
    missing = [name for name in named if not any(path.endswith(f"/{name}") for path in paths)]
    assert named and set(missing) == {"reproduce.py"}  # that one is generated


def source_paths():
    yield ROOT / "reports"
    for package in ("graphsim", "oracle", "fuzz", "tests"):
        yield ROOT / package
        yield from (path for path in (ROOT / package).rglob("*") if ROOT / "tests/data" not in path.parents)


def test_no_modules_import_each_other_in_a_cycle():
    paths = [path for package in ("graphsim", "oracle", "fuzz") for path in (ROOT / package).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports_of(path)} - {module}
        for module, path in modules.items()
    }
    assert "fuzz.core.failure" in needs["fuzz.core.finding"]
    graphlib.TopologicalSorter(needs).prepare()  # raises on a cycle


def test_each_test_file_is_named_after_a_module():
    files = [
        path for package in ("graphsim", "oracle", "fuzz") for path in (ROOT / "tests" / package).rglob("test_*.py")
    ]
    assert files
    for path in files:
        folder = ROOT / path.parent.relative_to(ROOT / "tests")
        name = path.stem.removeprefix("test_")
        assert (folder / f"{name}.py").exists() or name == folder.name, path


def test_the_command_works_from_a_wheel(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    (source := tmp_path / "source").mkdir()
    subprocess.run(
        ["cp", "-r", "pyproject.toml", "README.md", "graphsim", "oracle", "fuzz", source], cwd=ROOT, check=True
    )
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl")], check=True)
    assert (tmp_path / "site/fuzz/reporting/page.html.jinja").is_file()
    assert sorted(path.name for path in (tmp_path / "site").glob("*/__init__.py") for path in [path.parent]) == [
        "fuzz",
        "graphsim",
        "oracle",
    ]
    command = [sys.executable, tmp_path / "site/bin/graphsim", "check", "--help"]
    shown = subprocess.run(command, env={"PYTHONPATH": tmp_path / "site"}, capture_output=True, text=True, check=True)
    assert "--keep-going" in shown.stdout
