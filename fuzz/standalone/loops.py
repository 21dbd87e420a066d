"""Parsing stim's circuits and detector error models into flat lists of instructions, without stim."""

from __future__ import annotations

import re

# An instruction: its name, any arguments in parentheses, and its targets.
LINE = re.compile(r"([A-Za-z_][A-Za-z_0-9]*)(?:\(([^)]*)\))?((?:\s+\S+)*)")
# A name with its tag, or a comment. One pattern finds both, since a tag may hold a # and a comment a [.
TAG_OR_COMMENT = re.compile(r"(?m)(?:^|(?<=[{}]))([ \t\r\v\f]*\w+)\[(?:[^\]\\\r\n]|\\[nrBC])*\](?![\w\[])|#.*")


def statements(text: str) -> list[str]:
    """Return each instruction, loop head and closing brace by itself, without tags and comments."""
    text = TAG_OR_COMMENT.sub(lambda match: match[1] or "", text)  # of a tagged name, the name stays
    text = re.sub(r"\s*\*\s*", "*", text)  # so that a Pauli product is one word
    return text.replace("{", " {\n").replace("}", "}\n").split("\n")


def unrolled(text: str) -> list[tuple[str, list[float], list[str]]]:
    """Return each instruction as (name in capitals, arguments, targets), with loops written out."""
    blocks: list[list[tuple[str, list[float], list[str]]]] = [[]]  # the whole text, and the body of each open loop
    repeat_counts = []
    for line in statements(text):
        if match := LINE.fullmatch(line.strip()):
            name, arguments, targets = match.groups(default="")
            if name.upper() == "REPEAT":
                repeat_counts.append(int(targets.split()[0]))
                blocks.append([])
            else:
                numbers = [float(each) for each in arguments.split(",") if each.strip()]
                blocks[-1].append((name.upper(), numbers, targets.split()))
        elif line.strip() == "}" and repeat_counts:
            body = blocks.pop()
            blocks[-1] += body * repeat_counts.pop()
        elif line.strip():
            raise ValueError(f"{line!r} is no instruction")
    if repeat_counts:
        raise ValueError("a loop does not end")
    return blocks[0]
