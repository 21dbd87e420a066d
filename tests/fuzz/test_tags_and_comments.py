"""Tags and comments are free text: each of our readers must see the same instructions around them as stim."""

import subprocess
import sys

import pytest
import stim

from fuzz.checks.sampling import error_models
from fuzz.checks.sampling.expectation import expectation_of
from fuzz.circuits import text
from fuzz.core.errors import UsageError
from fuzz.core.settings import CircuitFile
from fuzz.parts.text.case import read_file
from fuzz.standalone.loops import unrolled
from fuzz.standalone.models import Model
from graphsim import GraphRegister
from graphsim.reader import stimfile
from oracle.distribution import Distribution, Parities
from tests.support import ROOT

# Python's `splitlines` breaks at each of these, and stim at none.
SEPARATORS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"
TAGS = ["", "site#1", "{", "}", "(0.5)", ")", "a * b", "rec[-1", r"\C\n\r\B", r"\B", "é ^ D0"]
TAGS += [f"a{separator}error(1) D0" for separator in SEPARATORS]

# Each @ stands for a tag, and each % for a character in a comment.
CIRCUIT = """\
X@ 0 # [ %X 0
REPEAT@ 3 {X_ERROR@(1) 1 # } %M 1
    MPP@ Z0*Z1
}M@(1) 0 1
DETECTOR@(1, 2) rec[-1]
"""
MODEL = """\
error@(0.125) D0 ^ L0 # [ %error(0.5) D0
repeat@ 2 {error@(0.25) d1 l0
    shift_detectors@(1) 1
}detector@(1, 2) D0
logical_observable@ L0
"""
FREE_TEXT = [(tag, " ") for tag in TAGS] + [("", separator) for separator in "\r" + SEPARATORS]


def filled(template, tag, separator):
    return template.replace("@", f"[{tag}]").replace("%", separator)


def plain(template):
    return template.replace("@", "").replace("%", "")


def from_disk(written, tmp_path):
    (path := tmp_path / "f").write_bytes(written.encode())
    return read_file(CircuitFile("f", stimfile.read_text(path)))


def three_detectors():
    return expectation_of(text.from_lines(["M 0", *["DETECTOR"] * 3, "OBSERVABLE_INCLUDE(0)"]), True, True)


@pytest.mark.parametrize(("tag", "separator"), FREE_TEXT)
def test_free_text_changes_no_circuit(tag, separator, tmp_path):
    written, expected = filled(CIRCUIT, tag, separator), stim.Circuit(plain(CIRCUIT))
    assert stim.Circuit(written).without_tags() == expected
    assert from_disk(written, tmp_path) == text.from_stim(stim.Circuit(written)) == text.from_stim(expected)
    assert unrolled(written) == unrolled(str(expected))
    record = expected.compile_sampler().sample(1)[0].tolist()
    assert GraphRegister(2).do(stim.Circuit(written)) == record
    # The exact distribution wants one instruction to a line.
    distribution = Distribution(written.replace("{X", "{\nX").replace("}M", "}\nM"))
    assert distribution.num_measurements == len(record)
    assert distribution.means(Parities.of([k] for k in range(len(record)))).value.tolist() == [
        (-1) ** bit for bit in record
    ]


@pytest.mark.parametrize(("tag", "separator"), FREE_TEXT)
def test_free_text_changes_no_error_model(tag, separator):
    written = filled(MODEL, tag, separator)
    assert stim.DetectorErrorModel(written).without_tags() == stim.DetectorErrorModel(plain(MODEL))
    assert Model(written, 3, 1).errors == [(0.125, ["D0", "L0"]), (0.25, ["D1", "L0"]), (0.25, ["D2", "L0"])]
    errors, probabilities = error_models._read_errors(written, three_detectors())
    assert [errors.one(k) for k in range(errors.number)] == [(0, 3), (1, 3), (2, 3)]
    assert probabilities.tolist() == [0.125, 0.25, 0.25]


def test_braces_in_tags_are_not_counted_as_loops():
    assert error_models._read_errors("error[{site}](0.125) D0\n" * 20_000, three_detectors())[0].number == 20_000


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


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_model_that_ends_inside_a_tag_is_unreadable():
    """Stim's parser would take all memory, so this runs in a process that has a limit."""
    program = r"""
import resource, pytest
from tests.fuzz.test_tags_and_comments import error_models, three_detectors
expectation = three_detectors()
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**28,) * 2)
for model in ("error[open", "error[open\0\n", "error(0.1) D0\0 D1", "error(0.1) \ud800"):
    with pytest.raises(ValueError, match="stim cannot read"):
        error_models._read_errors(model, expectation)
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
