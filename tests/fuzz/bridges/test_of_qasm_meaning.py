import time

import pytest

from fuzz.bridges import Invalid, Unreadable
from fuzz.bridges.of_qasm_meaning import meaning_of
from tests.openqasm import FRONT_ENDS, VERSION_2, VERSION_3, converted, do_the_same, with_every_bit

MEASURED_2 = "measure q[0] -> c[0]; measure q[1] -> c[1];"
MEASURED_3 = "c = measure q[0:1];"

# Each text with what it does, in stim's language. Qubit 9 is scratch. Unless the text measures, `c` stays 0.
IN_VERSION_2 = {
    "h q; cx q[0],q[2];": "H 0 1 2\nCX 0 2",
    "qreg r[3]; cx q,r; cz q[0],r;": "CX 0 3 1 4 2 5\nCZ 0 3 0 4 0 5",
    "U(pi/2,0,pi) q[0]; CX q[1],q[0]; barrier q,q[0];": "H 0\nCX 1 0",
    "rz(-3*pi/2) q[0]; rx(1.5707963267948966) q[1]; ry(pi*-0.5) q[2];": "S 0\nSQRT_X 1\nSQRT_Y_DAG 2",
    "rz(1/2*pi) q[0]; rz(pi*2^-1) q[1]; rz(-2^2*pi/8) q[2];": "S 0 1\nS_DAG 2",
    "rz(pi*2^3^0/4) q[0]; rz(pi*sqrt(4)*cos(0)*ln(exp(.25))) q[1]; rz(15707963e-7) q[2];": "S 0 1 2",
    "t q[0]; h q[1]; barrier q; rz(0.3) q[0]; rz(pi/4-0.3) q[0];": "S 0\nH 1",
    "gate a(t) x { rz(t) x; } gate b(t,u) x,y { a(t+u) y; cx y,x; } b(pi/8,3*pi/8) q[2],q[0];": "S 0\nCX 0 2",
    "gate g a,b { t a; cx a,b; tdg a; } g q[0],q[1];": "CX 0 1",
    "gate g a,b { cx a,b; t a; } g q[0],q[1]; t q[0];": "CX 0 1\nS 0",
    "qreg r[1]; gate g() a,b,c,d { cx a,d; barrier a; cz b,c; } g() r[0],q[0],q[1],q[2];": "CX 3 2\nCZ 0 1",
    "gate before a { sx a; } gate sx a { x a; } sx q[0]; before q[1];": "X 0\nSQRT_X 1",
    "gate input(angle) in { rz(angle) in; } qreg pragma[1]; input(pi) pragma;": "Z 3",
    "opaque unused(a) b,c; opaque delay(t) a; delay(10.0) q[0]; // opaque": "",
    "crz(pi) q[0],q[1]; rzz(pi/2) q[1],q[2];": "CZ 0 1\nS_DAG 0\nSQRT_ZZ 1 2",
    "creg d[3]; measure q -> d; reset q;": "MPAD 0 0\nMR 0 1 2",
    "measure q[1] -> c[1]; h q[1]; measure q[0] -> c[0];": "M 0 1\nH 1",
    "measure q[0] -> c[1]; measure q[1] -> c[1];": "CX 0 9\nMPAD 0\nM 1",
    "measure q[0] -> c[0]; if(c==1) x q[2]; if(c==2) h q[1]; if(c==9) h q[1];": "M 0\nCX rec[-1] 2\nMPAD 0",
    "measure q[0] -> c[1]; if(c==0) y q;": "MPAD 0\nM 0\nY 0 1 2\nCY rec[-1] 0 rec[-1] 1 rec[-1] 2",
    "if(c==0) h q[0]; if(c==0) measure q[0] -> c[0];": "H 0\nM 0\nMPAD 0",
    MEASURED_2 + "if(c==1) x q[2]; h q[0]; if(c==2) x q[2];": "M 0 1\nH 0\nCX rec[-1] 2 rec[-2] 2",
    MEASURED_2 + "if(c==1) z q[2]; if(c==2) x q[2]; if(c==3) y q[2];": "M 0 1\nCZ rec[-2] 2\nCX rec[-1] 2",
    MEASURED_2 + "if(c[1]==1) h q[2]; if(c[1]==1) z q[2]; if(c[1]==1) h q[2];": "M 0 1\nCX rec[-1] 2",
    MEASURED_2 + "if(c[0]==1) rxx(pi) q[1],q[2];": "M 0 1\nCX rec[-2] 1 rec[-2] 2",
}
IN_VERSION_3 = {
    "rz(π/2) q[0]; p(tau/4) q[1]; rz(pi/2**1) q[-1]; gphase(1);": "S 0 1 2",
    "qubit a; qreg r[2]; cx a, r; h q[0:2:2]; x q[{1, 0}]; z q[1:];": "CX 3 4 3 5\nH 0 2\nX 1 0\nZ 1 2",
    "cx q[2:-1:1], q[0]; delay[10ns] q; box { h q[0]; } barrier;": "CX 2 0 1 0\nH 0",
    "const int n = 5; const float one = 1; rz(one/2*pi) q[n/2]; x q[n % 2 ^ 1];": "S 2\nX 0",
    "for int i in [0:1] { const int j = i + 1; cx q[i], q[j]; }": "CX 0 1 1 2",
    "for uint i in {2, 0} for int j in [1:-1:0] if (i > j) cx q[i], q[j];": "CX 2 1 2 0",
    "ctrl @ x q[0], q[1]; negctrl @ z q[1], q[2]; inv @ s q[0];": "CX 0 1\nCZ 1 2\nZ 2\nS_DAG 0",
    "pow(2) @ t q[0]; pow(0.5) @ x q[1]; pow(-3) @ sx q[2];": "S 0\nSQRT_X 1 2",
    "inv @ pow(0.5) @ z q[0]; pow(0.5) @ inv @ z q[1];": "S_DAG 0\nS 1",
    "ctrl @ gphase(pi/2) q[2]; ctrl(2) @ gphase(pi) q[0], q[1];": "S 2\nCZ 0 1",
    "ctrl @ U(pi, 0, pi) q[0], q[1];": "CX 0 1\nS 0",
    "gate g a { h a; z a; h a; gphase(pi); } ctrl @ g q[0], q[1];": "CX 0 1\nZ 0",
    "gate g a, b { rxx(pi) a, b; gphase(pi/2); } pow(0.5) @ g q[0], q[1];": "SQRT_XX 0 1",
    "qubit r; gate g a, b, c, d { s a; h a; cx a, d; } pow(-2) @ g q[0], q[1], q[2], r;": "CX 0 3\nH 0\nS_DAG 0\n" * 2,
    "qubit[3] r; gate g a, b, c, d, e { x a; y e; } ctrl @ g q[0], q[1], q[2], r[0], r[1], r[2];": "CX 0 1\nCY 0 5",
    "c[1] = measure q[0]; measure q[2] -> c[0]; measure q[1]; bit d = measure q[0];": "M 2 0\nCX 1 9\nM 0",
    'output bit o; bit[1] z = "0";\n@note here\nh q[0];\npragma anything': "H 0\nMPAD 0 0 0 0",
    MEASURED_3 + "if (c[0]) { x q[2]; } else { z q[2]; }": "M 0 1\nZ 2\nCY rec[-2] 2",
    MEASURED_3 + "if (!(c[0] ^ c[1])) x q[2];": "M 0 1\nX 2\nCX rec[-2] 2 rec[-1] 2",
    MEASURED_3 + 'if (c == "01" || uint[2](c) == 3) x q[2];': "M 0 1\nCX rec[-2] 2",
    MEASURED_3 + "if (c[0] == true) { if (c[1]) x q[2]; else x q[2]; }": "M 0 1\nCX rec[-2] 2",
    MEASURED_3 + "if ((~c & 2) != 0) { s q[2]; s q[2]; }": "M 0 1\nZ 2\nCZ rec[-1] 2",
    "c[0] = measure q[0]; bool old = c[0]; c[0] = measure q[1]; if (old) x q[2];": "CX 0 9 0 2\nM 1\nMPAD 0",
}


def does(text, expected, parse):
    if "measure" not in text and "MPAD" not in expected:
        expected += "\nMPAD 0 0"
    meaning = meaning_of(parse(text))
    return do_the_same(with_every_bit(meaning).text, expected, len(meaning.qubits))


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("text", IN_VERSION_2)
def test_what_version_2_means(text, front_end):
    assert does(VERSION_2 + text, IN_VERSION_2[text], FRONT_ENDS[front_end])


@pytest.mark.parametrize("text", IN_VERSION_3)
def test_what_version_3_means(text):
    assert does(VERSION_3 + text, IN_VERSION_3[text], FRONT_ENDS["package"])


@pytest.mark.parametrize("wrong", ["S_DAG 0\nMPAD 0 0", "S 0\nMPAD 0 1", "S 0\nCX 1 9\nMPAD 0 0", "S 0\nMPAD 0"])
def test_the_judge_of_these_tests_sees_a_difference(wrong):
    assert not does(VERSION_2 + "s q[0];", wrong, FRONT_ENDS["own"])


def test_physical_qubits_keep_their_numbers():
    assert converted('include "stdgates.inc";\ncx $7, $2;\nbarrier $4;').text == "I 4\nCX 7 2"


def test_each_line_of_stim_text_knows_its_source():
    text, places, _ = converted(VERSION_2 + "gate g a { s a; }\ng q[0];\n" + MEASURED_2 + "\nif(c[0]==1)\nx q[1];")
    assert list(zip(text.split("\n"), places, strict=True)) == [
        ("I 2", None),
        ("S 0", 3),
        ("M 0", 4),
        ("M 1", 4),
        ("CX rec[-2] 1", 6),
    ]


def test_the_order_of_final_measurements_leaves_no_trace():
    backwards = "measure q[1] -> c[1]; measure q[0] -> c[0];"
    assert converted(VERSION_2 + backwards).text == converted(VERSION_2 + MEASURED_2).text


def nested_gates(levels, body):
    definitions = (f"gate g{k + 1} a {{ {body.replace('G', f'g{k}')} }}" for k in range(levels))
    return "gate g0 a { h a; }" + " ".join(definitions) + f"g{levels} q[0];"


# Each text has its mistake on its last line. With it stands a part of the message.
INVALID_IN_VERSION_2 = {
    "foo q[0];": "the gate `foo` is not defined",
    "h r[0];": "`r` is not declared",
    "h q[3];": "`q` has no index 3: its size is 3",
    "h c[0];": "`c` stands where qubits are needed",
    "measure q[0] -> q[1];": "`q` stands where bits are needed",
    "measure q -> c;": "3 qubit(s) are measured into 2 bit(s)",
    "cx q[0],q[0];": "`cx` is given the same qubit twice",
    "cx q[0],q;": "`cx` is given the same qubit twice",
    "qreg r[1];\ncx q,r;": "registers of different sizes",
    "cx q[0];": "`cx` takes 2 qubit(s) here, and has 1",
    "rz q[0];": "`rz` takes 1 parameter(s), and has 0",
    "rz(theta) q[0];": "`theta` is not declared",
    "rz(q) q[0];": "`q` names qubits",
    "rz(1/0) q[0];": "`/` is not defined for 1.0 and 0.0",
    "rz((-1)^0.5) q[0];": "is not defined for -1.0 and 0.5",
    "creg q[1];": "`q` is already declared",
    "barrier r;": "`r` is not declared",
    "gate g a { }\ngate g a { }": "`g` is already defined",
    "gate g(a) a { }": "need different names",
    "gate g a {\ng a; }": "the gate `g` is not defined before this line",
    "gate g a {\nh q; }": "only on its own qubits",
    "gate g a,b {\ncx a,a; }": "the same qubit twice",
    "gate g a {\nreset a; }": "gate",
}
UNREADABLE_IN_VERSION_2 = {
    "h q[0];\nt q[0]; h q[1];": "`t` is not Clifford",
    "rz(1.57) q[0]; cx q[0],q[1];": "`rz` at this angle is not Clifford",
    "t q[0]; ccx q[0],q[1],q[2];": "`ccx` is not Clifford",
    "gate g a,b { cx a,b; ch a,b; }\ng q[0],q[1];": "`ch` in `g` is not Clifford",
    "opaque magic a;\nmagic q[0];": "`magic` is opaque",
    'include "mine.inc";': '"mine.inc" is not read',
    "rz(gamma(1)) q[0];": "`gamma` is no known operator or function",
    MEASURED_2 + "\nif(c==1) x q[2];": "no parity",
    MEASURED_2 + "\nif(c==1) x q[2]; h q[2]; if(c==3) x q[2];": "no parity",
    MEASURED_2 + "\nif(c[0]==1) h q[2];": "`h` is no Pauli",
    MEASURED_2 + "\nif(c[0]==1) s q[2]; if(c[1]==1) s q[2];": "`s` is no Pauli",
    MEASURED_2 + "\nif(c[0]==1) cx q[1],q[2];": "`cx` is no Pauli",
    MEASURED_2 + "\nif(c[0]==1) reset q[2];": "a measurement or reset depends on a measurement",
    "qreg r[30]; creg d[30]; measure r -> d;\nif(d==0) x q[0];": "at most 10 measured bits",
    "qreg r[99999999999999];": "the limit of 100,000 qubits",
    f"rz({'-' * 100000}1) q[0];": "hundreds of operators",
    "creg d[99999];": "the limit of 100,000 bits",
    f"qreg r[{'9' * 5000}];": "the limit of 1,000 digits",
    "rz(9^9^9^9) q[0];": "out of range",
    "rz(1e999) q[0];": "the limit of ±1,000,000",
    f"rz({'9' * 400}) q[0];": "the limit of ±1,000,000",
    f"rz({'(' * 10000}0{')' * 10000}) q[0];": "nested more than 50 deep",
    f"rz({'0+' * 1000}0) q[0];": "hundreds of operators",
    nested_gates(60, "G a;"): "nested deeper than the limit of 50",
    nested_gates(40, "G a; G a;"): "the limit of 1,000,000 operations",
}
INVALID_IN_VERSION_3 = {
    "rz(pi^2) q[0];": "a power is written `**`",
    "h q[0.5];": "0.5 stands where an integer is needed",
    "h q[2:0];": "this slice of `q` is empty",
    "qubit a;\nh a[0];": "`a` is no register",
    "qubit[-1] a;": "negative size",
    "for int i in [0:0:3] h q[0];": "step cannot be 0",
    "for int i in [0:] h q[0];": "needs a start and an end",
    "for int i in [0:3] {\nh q[i]; }": "`q` has no index 3",
    "for int i in [0:1] { }\nh q[i];": "`i` is not declared",
    "ctrl @ x q[0];": "`x` takes 2 qubit(s) here",
    "ctrl(1000000000000) @ x q[0], q[1];": "needs a count from 1",
    "if (int[1](c) == 1) x q[0];": "2 bits do not fit",
}
UNREADABLE_IN_VERSION_3 = {
    "rz(1/2*pi) q[0];": "write 1.0/2",
    "ctrl @ h q[0], q[1];": "`h` with its modifiers is not Clifford",
    "pow(0.5) @ rz(1) q[0];": "a fractional `pow` needs",
    "qubit[3] r;\nctrl(5) @ x q[0], q[1], q[2], r[0], r[1], r[2];": "more than 5 qubits",
    "h $0;": "declared qubits or physical ones",
    "rz(c[0]) q[0];": "a number depends on classical bits",
    "if (c > 1) x q[0];": "`>` is applied to classical bits",
    "if (c == -1) x q[0];": "combined with -1",
    "const uint[2] n = 4;": "out of range",
    "{\nbit b; }": "inside a block",
    "gate g a {\nfor int i in [0:1] h a; }": "only gates and barriers",
    MEASURED_3 + "\nif (c[0] && c[1]) x q[2];": "no parity",
    "h q[9**9**9];": "out of range",
    "h q[1 << 9999999999999];": "out of range",
    "pow(1e300) @ h q[0];": "the limit of ±1,000,000",
    nested_gates(9, "pow(1001) @ G a;"): "multiply to more than the limit",
    f"for int i in [0:{10**30}] {{ }}": "an integer is out of range",
    "for int i in [0:999999999] { }": "the limit of 1,000,000 operations",
    "for int i in [0:999] for int j in [0:999] for int k in [0:999] h q[0];": "the limit of 1,000,000 operations",
    "qubit r; gate g a, b, c, d { h a; }\npow(999999) @ g q[0], q[1], q[2], r;": "the limit of 1,000,000 operations",
}
REFUSED = [
    pytest.param(header + text, FRONT_ENDS[front_end], kind, message, id=f"{front_end}: {text[-50:]}")
    for header, front_ends, kind, table in [
        (VERSION_2, FRONT_ENDS, Invalid, INVALID_IN_VERSION_2),
        (VERSION_2, FRONT_ENDS, Unreadable, UNREADABLE_IN_VERSION_2),
        (VERSION_3, ["package"], Invalid, INVALID_IN_VERSION_3),
        (VERSION_3, ["package"], Unreadable, UNREADABLE_IN_VERSION_3),
    ]
    for front_end in front_ends
    for text, message in table.items()
]


@pytest.mark.parametrize(("text", "parse", "kind", "message"), REFUSED)
def test_a_refusal_comes_quickly_and_names_its_line(text, parse, kind, message):
    start = time.process_time()
    with pytest.raises(Unreadable) as caught:
        converted(text, parse)
    assert message in caught.value.reason
    assert (caught.type, caught.value.place) == (kind, text.count("\n") + 1)
    assert time.process_time() - start < 2


def test_tiny_conditional_rotations_cannot_add_up_unseen():
    with pytest.raises(Unreadable, match="errors add up"):
        converted(VERSION_3 + MEASURED_3 + "for int i in [1:1000] if (c[0]) rz(5e-7) q[2];")


@pytest.mark.long
def test_measurements_have_a_limit_of_their_own():
    with pytest.raises(Unreadable, match="line 3: there are more than the limit of 100,000 measurements"):
        converted(VERSION_3 + "qubit[1000] r;\nfor int i in [0:100] measure r;")
