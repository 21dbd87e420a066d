"""Reading circuits and error models in stim's formats."""

from __future__ import annotations

import re

LINE = re.compile(r"([A-Za-z_][A-Za-z_0-9]*)(?:\(([^)]*)\))?((?:\s+\S+)*)")
# A name with its tag, or a comment. One pattern finds both, since a tag may hold a # and a comment a [.
TAG_OR_COMMENT = re.compile(r"(?m)(?:^|(?<=[{}]))([ \t\r\v\f]*\w+)\[(?:[^\]\\\r\n]|\\[nrBC])*\](?![\w\[])|#.*")


def statements(text: str) -> list[str]:
    """Return each instruction, loop head and closing brace by itself, without tags and comments."""
    text = TAG_OR_COMMENT.sub(lambda match: match[1] or "", text)
    text = re.sub(r"\s*\*\s*", "*", text)
    return text.replace("{", " {\n").replace("}", "}\n").split("\n")


def unrolled(text: str) -> list[tuple[str, list[float], list[str]]]:
    """Return each instruction as (name in capitals, arguments, targets), with loops written out."""
    blocks: list[list[tuple[str, list[float], list[str]]]] = [[]]
    repeats = []
    for line in statements(text):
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
