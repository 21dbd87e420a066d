"""Other people's packages, each in an environment of its own under .envs/."""

import json
import shutil
import subprocess
import sys
from pathlib import Path


def environment(name, base, installs, upgrade=False):
    """Returns the environment's interpreter. `installs` has the arguments of each pip command."""
    folder = Path(".envs", name)
    python = folder / "bin" / "python"
    if not python.exists():
        if not shutil.which(base):
            sys.exit(f"{name} needs {base}, which is not on the path")
        subprocess.run([base, "-m", "venv", folder], check=True)
    if upgrade or not (folder / "installed").exists():
        print(f"installing {name}", file=sys.stderr)
        for packages in installs:
            subprocess.run([python, "-m", "pip", "install", "--quiet", *["--upgrade"] * upgrade, *packages], check=True)
        (folder / "installed").touch()
    return python


def graphsim_in(python, *words):
    """Runs the command on an adapter in that interpreter, and returns its JSON."""
    command = [sys.executable, "-m", "fuzz", *map(str, words), "--python", python, "--json"]
    return json.loads(subprocess.run(command, capture_output=True, text=True).stdout)
