"""Planting a bug in a copy of our own source, for code that a test cannot patch: kernels, and other processes.

A bug is code that is added to the end of a module, and binds one of the module's names to a new function. So it
depends on that name and its signature, and not on the text of any function. Numba looks a callee up only when it
compiles the caller, so a kernel can be replaced in this way too.
"""

import shutil
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[2]


def copy_package(folder, package):
    """Copies one of our packages into `folder`, where `python -m` finds it first. Returns the copy's path."""
    if not (folder / package).exists():
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    return folder / package


def append_code(file, code):
    file.write_text(f"{file.read_text()}\n\n{textwrap.dedent(code)}")


def plant(folder, module, code):
    """Adds code to the end of a module, such as "oracle.chp", in a copy of its package in `folder`."""
    package, *inner = module.split(".")
    append_code(copy_package(folder, package).joinpath(*inner).with_suffix(".py"), code)
