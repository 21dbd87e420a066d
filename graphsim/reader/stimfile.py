"""Reading .stim files, however an editor saved them, with errors that name the line."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import stim

from graphsim.reader.circuit import MAX_NESTING, MAX_ROWS, CircuitError, read_circuit
from graphsim.reader.program import Program

MAX_BYTES = 2**28  # parsing takes several times the size of the text
_MARKS = (
    *((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")),
    *((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")),
)
# Tags and comments are free text, and mean nothing to a simulation. A # in a tag starts no comment.
_FREE_TEXT = re.compile(
    r"""
    (?:^|(?<=[{}])) ([ \t\r\v\f]*\w+)    # an instruction's name, which is kept
    \[ (?:[^\]\\\r\n] | \\[nrBC])*+ \]   # its tag, with the four escapes that stim knows
    (?![\w\[])                           # what follows must not run into the name
    | \#.*                               # or a comment, which only a newline ends
    """,
    re.MULTILINE | re.VERBOSE,
)
_TAG_START = re.compile(r"\[(?<! rec\[)(?<! sweep\[)")  # or another bracket that a look at the whole line would pass
_STRAY = re.compile(r"[^\t\n\v\f\r -~]")
_FALSE_LINE_BREAK = re.compile(r"[\r\v\f]")  # an editor may show one as a line break, but to stim it is none
_NON_CLIFFORD = re.compile(r"T|T_DAG|TDG|CCX|CCZ|CS|CH|CSWAP|TOFFOLI|U[123]?|R_[XYZ]")


def read_text(path: Path) -> str:
    """Return a file's text with plain newlines, whatever its encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise CircuitError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise CircuitError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # Only comments and tags can hold other than ASCII, so their code page does not matter.
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").removesuffix("\x1a")
    # As in stim, a lone carriage return ends no line, unless the file has no other line ending.
    line_ending = "\r\n" if "\n" in text else "\r"
    return text.replace(line_ending, "\n").replace("\xa0", " ")


def without_free_text(text: str) -> str:
    """Remove comments and tags from a circuit or an error model. A malformed tag stays, for stim to refuse."""
    if "#" not in text and not _TAG_START.search(text):  # which is far quicker to see
        return text
    return _FREE_TEXT.sub(lambda match: match[1] or "", text)


def parse(text: str, name: str, max_rows: int = MAX_ROWS) -> Program:
    """Expand a circuit's text. An error names the file as `name`, and the line where it can."""
    return parse_both(text, name, max_rows)[1]


def parse_both(text: str, name: str, max_rows: int = MAX_ROWS) -> tuple[stim.Circuit, Program]:
    """Do what `parse` does, and also return the circuit as stim has read it."""
    text, circuit = parse_syntax(text, name)
    with _naming_the_line(text, name):
        return circuit, read_circuit(circuit, max_rows)


def parse_syntax(text: str, name: str) -> tuple[str, stim.Circuit]:
    """Return a text without its comments and tags, and as stim reads it. It may still be impossible to run."""
    text = without_free_text(text)
    if stray := _STRAY.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        raise CircuitError(f"{name}:{line}: {stray[0]!r} can stand only in a comment or tag. Is this a stim file?")
    depth = 0
    for brace in re.finditer(r"[{}]", text):  # before stim's parser, which recurses
        depth += 1 if brace[0] == "{" else -1
        if not 0 <= depth <= MAX_NESTING:
            problem = f"REPEAT blocks nest deeper than the limit of {MAX_NESTING}"
            line = text.count("\n", 0, brace.start()) + 1
            raise CircuitError(f"{name}:{line}: {problem if depth > 0 else 'this } closes no REPEAT block'}")
    with _naming_the_line(text, name):
        return text, stim.Circuit(text + "\n")


@contextlib.contextmanager
def _naming_the_line(text: str, name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, IndexError) as error:
        whole = f"{name}: {_one_line(error)}"
        if "expands to" in whole:
            raise CircuitError(whole) from None
        raise CircuitError(next((f"{name}:{found}" for found in _buggy_lines(text)), whole)) from None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:300]


def _buggy_lines(text: str) -> Iterator[str]:
    """Yield the first line that fails alone, after as many measurements as came before it. Stim names none."""
    recorded, loops = 0, list[tuple[int, int]]()
    for number, line in enumerate(text.split("\n"), 1):
        for statement in re.findall(r"[^{}]*\{|\}|[^{}]+", line):
            try:
                if statement == "}":
                    before, count = loops.pop()
                    recorded += (recorded - before) * (count - 1)
                elif statement.endswith("{"):
                    loops.append((recorded, stim.Circuit(statement + "\nTICK\n}").num_ticks))
                else:
                    circuit = stim.Circuit(statement + "\n")
                    _check_alone(circuit, statement, recorded)
                    recorded += circuit.num_measurements
            except (ValueError, IndexError) as error:
                yield f"{number}: {_one_line(error)}{_hint(statement)}"
                return


def _hint(statement: str) -> str:
    """Return the likely reason why stim refuses a statement, where its own message does not say."""
    word = "".join(re.findall(r"^\s*(\w+)", statement)).upper()
    if _NON_CLIFFORD.fullmatch(word):
        return " (only Clifford gates can be simulated)"
    if false_break := _FALSE_LINE_BREAK.search(statement.strip()):
        return f" ({false_break[0]!r} does not end a line: only a newline does)"
    return ""


def _check_alone(circuit: stim.Circuit, statement: str, recorded: int) -> None:
    look_back = max(map(int, re.findall(r"rec\[-(\d+)\]", statement)), default=0)
    padding = stim.Circuit("MPAD 0") * min(recorded, look_back)
    read_circuit(padding + circuit)
