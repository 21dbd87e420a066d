"""Reading circuits and error models in stim's formats."""

from __future__ import annotations

import re

LINE = re.compile(r"([A-Za-z_][A-Za-z_0-9]*)(?:\[[^]]*\])?(?:\(([^)]*)\))?((?:\s+\S+)*)")


def unrolled(text: str) -> list[tuple[str, list[float], list[str]]]:
    """Return each instruction as (name in capitals, arguments, targets), with loops written out."""
    blocks: list[list[tuple[str, list[float], list[str]]]] = [[]]
    repeats = []
    for line in re.sub(r"\s*\*\s*", "*", re.sub("#.*", "", text)).replace("{", " {\n").replace("}", "}\n").splitlines():
        match = LINE.fullmatch(line.strip())
        if match and match[1].upper() == "REPEAT":
            repeats.append(int(match[3].split()[0]))
            blocks.append([])
        elif match:
            arguments = [float(each) for each in (match[2] or "").split(",") if each.strip()]
            blocks[-1].append((match[1].upper(), arguments, match[3].split()))
        elif line.strip() == "}" and repeats:
            body = blocks.pop()
            blocks[-1] += body * repeats.pop()
        elif line.strip():
            raise ValueError(f"{line!r} is no instruction")
    if repeats:
        raise ValueError("a loop does not end")
    return blocks[0]
