import pytest

from fuzz.campaign.tasks import describe
from fuzz.core.errors import UsageError
from fuzz.core.settings import Search, SubjectOptions
from tests.support import awkward


@pytest.mark.parametrize(("sim", "words"), [("DoesNothing", "never leave"), ("TooNarrowForItsGates", "CX acts on two")])
def test_an_adapter_that_could_never_fail_is_refused(sim, words, context):
    with pytest.raises(UsageError, match=words):
        describe(context, SubjectOptions(awkward(sim)), Search(1))


@pytest.mark.parametrize(
    ("own", "message"), [('{"m": "M 0"}', "unitary"), ('{"t": "T 0"}', "own_gates['t']"), ('["a"]', "map names")]
)
def test_a_bad_definition_of_an_own_gate_is_refused(own, message, in_process, tmp_path):
    (tmp_path / "a.py").write_text(
        f"class A:\n gates = ['H', 'M']\n own_gates = {own}\n def __init__(s, n, seed): pass\n def run(s, c): pass"
    )
    result = in_process("check", "--sim", "a.py:A")
    assert result.code == 2 and message in result.json["error"]
