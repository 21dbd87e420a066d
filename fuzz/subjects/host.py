"""The script that serves a Python adapter over the line protocol: python host.py TARGET [PROJECT_ROOT].

TARGET is FILE.py:Class or module:Class. PROJECT_ROOT is a folder to keep off the adapter's import path.

The script runs in the adapter's interpreter, where graphsim need not be installed. It loads the package `hosted`
under a private name, so that no module of this project can hide a module that the adapter imports.
"""

import importlib
import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    if not getattr(sys.flags, "safe_path", False):
        del sys.path[0]  # Python has put this script's folder there
    spec = importlib.util.spec_from_file_location("_graphsim_host", Path(__file__).parent / "hosted" / "__init__.py")
    assert spec and spec.loader
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    importlib.import_module(f"{spec.name}.serve").main()
