"""Big tables of parameters, of which `make test` runs a representative part."""

import pytest


def long_except(quick, rows):
    """Returns a table's rows as parameters, each marked `long` unless its first value is in `quick`.

    A row is a tuple or a single value, and its first value names the test.
    """
    rows = [row if isinstance(row, tuple) else (row,) for row in rows]
    assert set(quick) <= {name for name, *_ in rows}
    return [
        pytest.param(name, *others, id=str(name), marks=[] if name in quick else [pytest.mark.long])
        for name, *others in rows
    ]
