"""Serves a Python adapter over the line protocol: python host.py TARGET [PROJECT_ROOT].

This runs in the adapter's interpreter, which may be old and lacks this project. So it uses the
standard library of Python 3.8, and nothing else.
"""

from __future__ import annotations

import sys

if __name__ == "__main__" and not getattr(sys.flags, "safe_path", False):
    del sys.path[0]  # this folder's modules must not shadow the adapter's

import contextlib
import hashlib
import importlib
import importlib.machinery
import importlib.metadata
import importlib.util
import inspect
import json
import os
import resource
import sysconfig
import time
import traceback
from pathlib import Path
from typing import Any

PROTOCOL = 1
MARKER = "@graphsim "
HOSTED = "GRAPHSIM_HOSTED"
_SLICE = 0.05  # seconds after which we answer with what is done, so that a slow simulator is not taken for hung
_PARAMETERS = {
    "apply": ("gate", "*qubits"),
    "measure": ("qubit", "basis"),
    "run": ("circuit",),
    "peek": ("qubit", "basis"),
    "postselect": ("qubit", "basis", "outcome"),
    "reset": ("qubit",),
    "stabilizers": (),
    "copy": (),
}


class ContractError(Exception):
    pass


def _import_from(name: str, spec: Any) -> Any:
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def load(target: str, hidden: Path | None) -> Any:
    """`hidden` is a folder that must not come onto the path by accident."""
    where, _, class_name = target.rpartition(":")
    is_file = where.endswith(".py")
    folder = Path(where).resolve().parent if is_file else Path.cwd()
    installed = {Path(path).resolve() for path in sysconfig.get_paths().values()}
    if Path(__file__).resolve().parent / "builtin" != folder:
        sys.path.insert(0, str(folder))
    if hidden not in installed:
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != hidden]
    if is_file:
        # Inside a package, the file is imported by its full name, so that its relative imports work.
        parts = [Path(where).stem]
        while (folder / "__init__.py").is_file() and folder.name != "builtin" and folder.name.isidentifier():
            parts, folder = [folder.name, *parts], folder.parent
        if len(parts) == 1:
            name = parts[0] if parts[0] not in sys.modules else "_adapter_" + parts[0]
            return _attribute(_import_from(name, importlib.util.spec_from_file_location(name, where)), class_name)
        where = ".".join(parts)
        sys.path[0:1] = [] if folder == hidden else [str(folder), sys.path[0]]
    top = where.partition(".")[0]
    if folder == hidden and top not in ("graphsim", "oracle", "fuzz"):
        spec = importlib.machinery.PathFinder.find_spec(top, [str(folder)])
        if spec:
            sys.modules[top] = importlib.util.module_from_spec(spec)
            if spec.loader:
                spec.loader.exec_module(sys.modules[top])
    return _attribute(importlib.import_module(where), class_name)


def _attribute(module: Any, path: str) -> Any:
    found = module
    for name in path.split("."):
        if not hasattr(found, name):
            classes = [key for key, value in vars(module).items() if inspect.isclass(value) and hasattr(value, "gates")]
            raise ContractError(f"there is no class {path}. Adapters in that module: {', '.join(classes) or 'none'}")
        found = getattr(found, name)
    return found


def _require(function: Any, name: str, parameters: tuple[str, ...], counts: list[int]) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # compiled code may show no signature
    try:
        for count in counts:
            signature.bind(*[0] * count)
    except TypeError:
        raise ContractError(f"{name} must take ({', '.join(('self', *parameters))})") from None


def describe(adapter: Any) -> dict[str, Any]:
    if not callable(adapter):
        raise ContractError(f"expected a class, not {type(adapter).__name__}")
    _require(adapter, "__init__", ("num_qubits", "seed"), [2])
    try:
        instance = adapter(1, 0)
    except ImportError:
        raise
    except Exception:
        instance = adapter(2, 0)  # failing on one qubit alone is a fault to report, not a broken adapter
    methods = [name for name in _PARAMETERS if callable(getattr(instance, name, None))]
    if "apply" in methods and "measure" in methods:
        methods = [name for name in methods if name != "run"]
    elif "run" in methods:
        methods = [name for name in methods if name in ("run", "stabilizers")]
    else:
        raise ContractError("define apply(self, gate, *qubits) and measure(self, qubit, basis); or run(self, circuit)")
    for name in methods:
        _require(getattr(instance, name), name, _PARAMETERS[name], [len(_PARAMETERS[name])] * (name != "apply"))
    gates = getattr(instance, "gates", ())
    if "apply" in methods and isinstance(gates, (set, frozenset, list, tuple, dict)):
        counts = [count for count, names in ((2, "H S X"), (3, "CX CZ")) if set(names.split()) & set(gates)]
        _require(instance.apply, "apply", _PARAMETERS["apply"], counts)
    description = {"protocol": PROTOCOL, "methods": methods, **_provenance(getattr(adapter, "__module__", ""))}
    for name in ("gates", "bases", "max_qubits", "measures_last"):
        if hasattr(instance, name):
            value = getattr(instance, name)
            many = hasattr(value, "__iter__") and not isinstance(value, str)
            description[name] = sorted(value, key=str) if many else value
    return description


def _provenance(own_module: str) -> dict[str, Any]:
    """The versions of the installed packages in use, and a digest of all other loaded code."""
    paths = sysconfig.get_paths()
    tops, files, digest = set(), [], hashlib.sha256()
    for name, module in sorted(sys.modules.copy().items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name == "__main__":
            continue
        if name.startswith("__editable__"):
            continue
        if installed := "site-packages" in file or "dist-packages" in file:
            tops.add(name.partition(".")[0])
        is_local = not installed and not file.startswith((paths["stdlib"], paths["platstdlib"]))
        if (is_local or name == own_module) and Path(file).is_file():
            files.append(str(Path(file).resolve()))
            digest.update(Path(file).read_bytes())
    versions = {"python": sys.version.split()[0]}
    for package in importlib.metadata.distributions():
        record = (package.read_text("RECORD") or package.read_text("top_level.txt") or "").splitlines()
        provided = {line.partition("/")[0].partition(".")[0] for line in record}
        if (tops - {"_distutils_hack", "__pycache__"}) & provided:
            versions[package.metadata["Name"]] = package.version
    return {"versions": versions, "digest": digest.hexdigest()[:16], "files": files}


def _plain(value: Any) -> Any:
    """An outcome as JSON holds it. The harness says what is wrong with anything else."""
    if value is None or type(value) is int:
        return value
    is_integer = isinstance(value, int) or getattr(getattr(value, "dtype", None), "kind", "") in (
        "b",
        "i",
        "u",
    )
    return int(value) if is_integer and getattr(value, "ndim", 0) == 0 else [repr(value)[:80]]


def _failure(error: BaseException) -> dict[str, str]:
    if isinstance(error, ContractError):
        return {"contract": str(error)}
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    trace = [
        f"{Path(frame.filename).name}:{frame.lineno} in {frame.name}: {frame.line}"
        for frame in frames
        if not frame.filename.startswith("<frozen")
    ]
    return {"error": f"{type(error).__name__}: {error}"[:500], "trace": "\n".join(trace[-6:])}


class Session:
    def __init__(self, target: str, hidden: Path | None) -> None:
        self.target, self.hidden = target, hidden
        self.adapter: Any = None
        self.current: Any = None
        self.spare: Any = None

    def perform(self, operation: str) -> Any:
        verb, *words = operation.split(" ")
        simulator = self.current
        if verb.isupper():
            simulator.apply(verb, *map(int, words))
        elif verb in ("measure", "peek"):
            return _plain(getattr(simulator, verb)(int(words[0]), words[1]))
        elif verb == "postselect":
            simulator.postselect(int(words[0]), words[1], int(words[2]))
        elif verb == "reset":
            simulator.reset(int(words[0]))
        elif verb == "new":
            self.current = self.spare = None
            self.current = self.adapter(int(words[0]), int(words[1]))
        elif verb == "run":
            instructions = [text.split() for text in operation[4:].split(",") if text]
            record = simulator.run([(name, [int(q) for q in qubits]) for name, *qubits in instructions])
            return [_plain(bit) for bit in record] if hasattr(record, "__iter__") else repr(record)
        elif verb == "stabilizers":
            rows = simulator.stabilizers()
            return [str(row) for row in rows] if hasattr(rows, "__iter__") and not isinstance(rows, str) else repr(rows)
        elif verb == "copy":
            self.spare = simulator.copy()
            if not hasattr(self.spare, "apply"):
                raise ContractError(f"copy() returned {self.spare!r}: it must return an adapter, like self")
        elif verb == "switch":
            self.current, self.spare = self.spare, simulator
        else:
            self.adapter = load(self.target, self.hidden)
            return describe(self.adapter)
        return None

    def answer(self, line: str) -> list[Any]:
        answers, stop = [], time.monotonic() + _SLICE
        try:
            for operation in line.split(";"):
                answers.append(self.perform(operation))
                if time.monotonic() > stop:
                    break
        except BaseException as error:
            answers.append(_failure(error))
        return answers


def main() -> None:
    # Keep the protocol's two pipes to ourselves: the adapter reads nothing, and prints to standard error.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    session = Session(sys.argv[1], Path(sys.argv[2]).resolve() if sys.argv[2:] else None)
    del sys.argv[1:]
    os.environ[HOSTED] = "1"
    for line in requests:
        replies.write(MARKER + json.dumps(session.answer(line.rstrip("\n")), default=_plain) + "\n")
        replies.flush()


if __name__ == "__main__":
    main()
