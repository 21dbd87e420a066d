import pytest

from fuzz.bridges import Invalid, Unreadable
from fuzz.circuits.qasm.parsing import MOST_CHARACTERS, parse
from tests.openqasm import VERSION_2, VERSION_3, converted

SYNTAX_ERRORS = [
    (VERSION_2 + "h q[0]\n\nh q[1];", 2, "syntax error after 'h q[0]'. Is a `;` missing?"),
    (VERSION_2 + "h q[0];\ncx q[0] q[1];", 3, "syntax error at 'q' in 'cx q[0] q[1];'"),
    (VERSION_2 + "qubit[2] r;\nrz(2pi) q;", 3, "syntax error at 'pi'"),
    (VERSION_2 + "h q[0];\n}", 3, "syntax error at '}'"),
    (VERSION_2 + "gate g a {\nh a;\n", 2, "the file ends within this statement"),
    (VERSION_3 + "h q;\nh `;", 3, "syntax error at '`'"),
    (VERSION_3 + "rz(\N{MINUS SIGN}pi) q;", 2, "syntax error at '\N{MINUS SIGN}'"),
    (VERSION_3 + "if (c[0]) {\nqubit r; }", 3, "qubit declarations must be global"),
    (VERSION_3 + "if (c[0]) { x q; } else {\nz q[2); }", 3, "syntax error at ')'"),
    ("// first\nOPENQASM 2.0\nqreg q[1];", 2, "Is a `;` missing?"),
    ("OPENQASM two;", 1, "syntax error at 't'"),
    ("H 0\nCX 0 1", 1, "syntax error at '0'"),
]


@pytest.mark.parametrize(("text", "line", "message"), SYNTAX_ERRORS)
def test_a_syntax_error_names_its_line_and_prints_nothing(text, line, message, capfd):
    with pytest.raises(Invalid) as caught:
        parse(text)
    assert caught.value.place == line and message in caught.value.reason
    assert capfd.readouterr() == ("", "")


NOT_READ = {
    "while (c[0]) { x q; }": "`while`",
    "def f(qubit a) { h a; }": "`def`",
    "f(q);": "a subroutine call",
    "let r = q[0:1];": "`let`",
    "input float theta;": "an `input`",
    "c[0] = c[1];": "an assignment",
    "c[0] ^= measure q[0];": "`^=`",
    "c[0] = measure_x q[0];": "by any other name",
    "int n;": "a variable",
    'bit[2] d = "01";': "bits that start at 0",
    "const duration d = 1ns;": "a value's type",
    "for int i in [0:1] {\nbreak; }": "`break`",
    "for bit b in c x q;": "over a range",
    "switch (1) { default { } }": "`switch`",
    "extern f();": "`extern`",
    "defcal x $0 { }": "`defcal`",
    "end;": "`end`",
    "h q[0][0];": "only one",
    "rz(2im) q;": "real numbers",
    "if (c[0]) " * 2000 + "x q;": "nested more than",
}


@pytest.mark.parametrize("text", NOT_READ, ids=lambda text: text[:30])
def test_what_is_not_read_is_named_with_its_line(text):
    with pytest.raises(Unreadable) as caught:
        parse(VERSION_3 + text)
    assert (caught.type, caught.value.place) == (Unreadable, 2 + text.count("\n"))
    assert NOT_READ[text] in caught.value.reason


@pytest.mark.parametrize(
    ("text", "version"),
    [("", 3), ("/* OPENQASM 2.0; */ OPENQASM 3.1;", 3), ("OPENQASM 2;", 2), ('include "qelib1.inc";', 2)],
)
def test_the_version(text, version):
    assert parse(text).version == version


def test_a_later_version_and_a_long_file_are_refused():
    with pytest.raises(Unreadable, match="line 2: only versions 2 and 3"):
        parse("\nOPENQASM 4.0;")
    with pytest.raises(Unreadable, match="1,048,576 characters"):
        parse(" " * (MOST_CHARACTERS + 1))


def test_comments_in_version_2_are_not_respelled():
    assert converted(VERSION_2 + '/* opaque "\n*/ h q; // /* opaque\nx q;') == converted(VERSION_2 + "\nh q;\nx q;")
