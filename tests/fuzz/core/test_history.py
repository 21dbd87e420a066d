import pytest

from fuzz.core.history import read_earlier_calls


@pytest.mark.parametrize(
    "entry",
    [
        [1],
        [0, "transform H 0"],
        [True, "transform H 0"],
        [1, "transform H 0;exit"],
        [1, "transform H 0\nexit"],
        [1, "transform H 0", "transform H 0"],
        [1, "H 0"],
        [1, "new 1 0", "__init__ 0"],
        [1, "new 1 0", "own a'b 0"],
        "transform H 0",
    ],
)
def test_a_strangers_earlier_calls_must_be_plain(entry):
    with pytest.raises(ValueError, match="earlier_calls"):
        read_earlier_calls([entry])
