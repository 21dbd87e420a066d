"""Tags and comments are free text: each of our readers must see the same instructions around them as stim."""

import pytest
import stim

from fuzz.circuits import text
from fuzz.core.errors import UsageError
from fuzz.core.settings import CircuitFile
from fuzz.parts.text.case import read_file
from fuzz.standalone.loops import unrolled
from graphsim import GraphRegister
from graphsim.reader import stimfile
from oracle.distribution import Distribution, Parities
from tests.free_text import FREE_TEXT, SEPARATORS, filled, plain

# Each @ stands for a tag, and each % for a character in a comment.
CIRCUIT = """\
X@ 0 # [ %X 0
REPEAT@ 3 {X_ERROR@(1) 1 # } %M 1
    MPP@ Z0*Z1
}M@(1) 0 1
DETECTOR@(1, 2) rec[-1]
"""


def from_disk(written, tmp_path):
    (path := tmp_path / "f").write_bytes(written.encode())
    return read_file(CircuitFile("f", stimfile.read_text(path)))


@pytest.mark.parametrize(("tag", "separator"), FREE_TEXT)
def test_free_text_changes_no_circuit(tag, separator, tmp_path):
    written, expected = filled(CIRCUIT, tag, separator), stim.Circuit(plain(CIRCUIT))
    assert stim.Circuit(written).without_tags() == expected
    assert from_disk(written, tmp_path) == text.from_stim(stim.Circuit(written)) == text.from_stim(expected)
    assert unrolled(written) == unrolled(str(expected))
    record = expected.compile_sampler(seed=1).sample(1)[0].tolist()
    assert GraphRegister(2, seed=1).do(stim.Circuit(written)) == record
    # The exact distribution wants one instruction to a line.
    distribution = Distribution(written.replace("{X", "{\nX").replace("}M", "}\nM"))
    assert distribution.num_measurements == len(record)
    means = distribution.means(Parities.of([k] for k in range(len(record))))
    assert means.value.tolist() == [(-1) ** bit for bit in record]


@pytest.mark.parametrize("line", [r"X[a\q] 0", "X[a\\] 0", "X[a\rb] 0", "M[a]X 0", "X[a][b] 0"])
def test_a_tag_that_stim_refuses_is_refused(line, tmp_path):
    written = f"H 0\n{line}\n"
    with pytest.raises(ValueError):
        stim.Circuit(written)
    with pytest.raises(UsageError, match="f:2: "):
        from_disk(written, tmp_path)
    with pytest.raises(ValueError, match="no instruction"):
        unrolled(written)


@pytest.mark.parametrize("written", ["X 0\r1\n", "X 0\r\r\nM 0\n", "X 0\n\f\nM 0\n", "X 0\n\r\vM[#] 0\n"])
def test_a_separator_that_stim_takes_for_a_space_is_one(written, tmp_path):
    assert from_disk(written, tmp_path) == text.from_stim(stim.Circuit(written))


@pytest.mark.parametrize("separator", "\r" + SEPARATORS)
def test_only_a_newline_parts_two_instructions(separator, tmp_path):
    with pytest.raises(UsageError) as raised:
        from_disk(f"H 0\nX 0{separator}M 0\n", tmp_path)
    assert str(raised.value).startswith("f:2: ") and repr(separator) in str(raised.value)
