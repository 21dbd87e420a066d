import codecs

import numpy as np
import pytest

from graphsim.reader import stimfile
from graphsim.reader.circuit import CircuitError

TEXT = "# café, 5 µs\nH[naïve # tag] 0\ncnot 0 1 # {\nREPEAT 2 {\n  M 0 1\n}\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + TEXT.replace("\n", "\r\n").encode("utf-16-be"),
        TEXT.replace("\n", "\r").encode(),
        TEXT.rstrip().encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(data, tmp_path):
    (path := tmp_path / "circuit.stim").write_bytes(data)
    expected = [["H", 0], ["CX", 0, 1], *[["M", 0], ["M", 1]] * 2]
    program = stimfile.parse(stimfile.read_text(path), path.name)
    assert program.draw(np.random.default_rng(1)).stream.operations() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H 0\nH 1\n\nT 0", r"f:4: .*'T'.*only Clifford"),
        ("H 0\nCX 0 1 2", "f:2: .*even number"),
        ("M 0\nREPEAT 3 {\nM 0\n}\nCX rec[-4] 1\nCX rec[-5] 1", r"f:6: rec\[-5\] looks back"),
        ("M 0\nCX rec[-0] 1\nM 1", r"f:2: rec\[-0\] names no measurement"),
        ("M 0\nCZ rec[-1] rec[-0]", r"f:2: rec\[-0\] names no measurement"),
        ("M 0\nCX 1 rec[-1]", "f:2: CX cannot act on a classical bit"),
        ("H 0\nMPP X0*Z0", "f:2: .*not Hermitian"),
        ("H 0\nX_ERROR(2) 0", "f:2: .*probability"),
        ("H 16777216", "f:1: .*too large"),
        ("H 0\n}", "f:2: this } closes no"),
        ("REPEAT 2 {\nH 0", "f: .*[Uu]nterminated"),
        ("H[open 0", "f:1: "),
        ("H 0\nH\x00 1", r"f:2: '\\x00'"),
        ("REPEAT 9223372036854775807 {\nH 0\n}", "f: .*the limit is 50,000,000"),
        ("REPEAT 1000 {\n" * 9 + "H 0\n" + "}\n" * 9, "f: .*the limit is"),
        ("REPEAT 1 {\n" * 100_000, "f:101: .*limit of 100"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_names_the_file_and_line(text, message):
    with pytest.raises(CircuitError, match=message):
        stimfile.parse(text, "f")
