"""Serves a Python adapter over the line protocol: python host.py TARGET [PROJECT_ROOT].

This runs in the adapter's interpreter, which lacks this project. The package beside this file is
loaded under a name of its own, so that nothing of ours comes onto the adapter's path.
"""

import importlib
import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    if not getattr(sys.flags, "safe_path", False):
        del sys.path[0]
    spec = importlib.util.spec_from_file_location("_graphsim_host", Path(__file__).parent / "hosted" / "__init__.py")
    assert spec and spec.loader
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    importlib.import_module(f"{spec.name}.serve").main()
