"""The compiled code that a process has loaded, however it did so. Only Linux tells this."""

import contextlib
import re
from pathlib import Path

# What the system and Python bring along changes with every update, and is not the simulator.
_NOT_THE_SIMULATOR = re.compile(
    r"^/(usr/)?(lib|lib32|lib64|libexec|bin|sbin)/|/lib-dynload/|/(lib)?python[\d.]*\w?(\.so[\d.]*)?$"
)


def mapped_by(pid: int) -> set[Path]:
    """Return the executable files in the memory of a process and of its descendants."""
    files: set[Path] = set()
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/maps").read_text(errors="surrogateescape").splitlines():
            _, permissions, _, _, _, *name = line.split(maxsplit=5)
            if "x" in permissions and name and name[0].startswith("/") and not _NOT_THE_SIMULATOR.search(name[0]):
                files.add(Path(name[0]))
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            files.update(*map(mapped_by, map(int, children.read_text().split())))
    return files
