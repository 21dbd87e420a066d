from tests.support import adapter


def test_coverage_is_in_the_simulators_own_terms(in_process, tmp_path):
    sim = adapter("Sound", "products")
    result = in_process("fuzz", "--out", "night", "--sim", sim, "--qubits", "1-70", "--ops", 33_000, "--seed", 1)
    page, table = (tmp_path / "night/index.html").read_text(), result.text.partition("reached:\n")[2]
    for text in (table, page):
        assert all(word in text for word in ("CX", "expectation()", "65-128", "entangled"))
        assert "VOP" not in text and "129-256" not in text
    # About half; in so short a run, the one long stream moves it by a sixth either way.
    assert int(table.partition("% of operations")[0].split()[-1]) > 30
    few = in_process("check", "--sim", adapter("Classical"), "--ops", 50, "--seed", 1).json["coverage"]
    assert "X on basis states, in a register of 33-64" in few["unmet"] and few["reachable"] == 3 * 6
