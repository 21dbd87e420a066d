import pytest

from oracle.canonical import InvalidTableau, Tableau, canonical


def test_ghz_in_canonical_form():
    assert canonical(Tableau.from_strings(["ZZI", "-YYX", "+_ZZ"])).strings() == ["+XXX", "+Z_Z", "+_ZZ"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [(["XX", "-XX"], "independent"), (["Z_", "__"], "independent"), (["X_", "ZZ"], "commute"), (["+iX"], "Hermitian")],
)
def test_rows_that_are_no_state_are_rejected(rows, words):
    with pytest.raises(InvalidTableau, match=words):
        canonical(Tableau.from_strings(rows))
