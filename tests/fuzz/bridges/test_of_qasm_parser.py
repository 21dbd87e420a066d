import random

import pytest

from fuzz.bridges import Invalid, Unreadable
from fuzz.bridges.of_qasm_parser import TOKEN, parse
from fuzz.circuits.qasm import parsing
from tests.openqasm import VERSION_2, converted
from tests.support import long

EVERY_RULE = """// a comment
gate g(s, t) a, b { rz(-s^2/t + (1 - .5e0) * sin(pi)) a; barrier a, b; CX a, b; }
gate nothing() a { }
opaque o(t) a, b;
g(+pi, 2*+pi) q[0], q[2];
U(pi/2, 0, -2^-1*2*pi) q;
measure q[1] -> c[0];
if (c == 1) y q[2];
reset q;
barrier q[0], q[1];
"""


def test_the_two_front_ends_make_the_same_tree():
    assert parse(VERSION_2 + EVERY_RULE) == parsing.parse(VERSION_2 + EVERY_RULE)


def outcome(text, front_end):
    try:
        return converted(text, front_end)
    except Unreadable as error:
        return error


@pytest.mark.parametrize("seeds", [range(60), long(range(60, 1000))], ids=["few", "many"])
def test_a_damaged_program_is_refused_with_a_line_or_read_alike(seeds):
    tokens = TOKEN.findall(EVERY_RULE)[1:]
    read = 0
    for seed in seeds:
        rng = random.Random(seed)
        damaged = list(tokens)
        start = rng.randrange(len(tokens))
        damaged[start : start + rng.randint(0, 1)] = rng.sample(tokens, rng.randint(0, 1))
        text = VERSION_2 + " ".join(damaged)
        own, of_package = outcome(text, parse), outcome(text, parsing.parse)
        if isinstance(own, Unreadable):  # the package may still read it, by the wider grammar of version 3
            assert own.place == 2, text
        else:
            assert own == of_package, text
            read += 1
    assert read > len(seeds) / 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h q[0]", "expected ';', and found the end of the text"),
        ("h q[1.0];", "expected a whole number, and found '1.0'"),
        ("rz(*) q;", "expected a number, a name or '('"),
        ("qreg gate[1];", "expected a name, and found 'gate'"),
        ("include qelib1;", "in double quotes"),
        ("if(c==1) if(c==1) x q;", "expected a statement, and found 'if'"),
        ("gate g a {", "expected a statement, and found the end of the text"),
        ("c[0] = measure q[0];", "expected a name, and found '['"),
    ],
)
def test_a_syntax_error_says_what_was_expected(text, message):
    with pytest.raises(Invalid) as caught:
        parse(VERSION_2 + text)
    assert caught.value.place == 2 and message in caught.value.reason
