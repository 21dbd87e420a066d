"""Whether an edited circuit can be run at all, decided without our own references.

A ValueError from a reference may be a bug of ours. So a case is dropped for one only if it fails this test too.
"""

import contextlib
from collections.abc import Iterator

import stim

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, Loop


def is_runnable(circuit: Circuit) -> bool:
    """Tell whether each look-back has its record, and stim can read and run the circuit."""
    if not _looks_back_within(circuit, 0):
        return False
    try:
        stim.Circuit(text.as_text(circuit)).reference_sample()
    except (ValueError, IndexError):
        return False
    return True


def _looks_back_within(circuit: Circuit, records: int) -> bool:
    for item in circuit:
        if isinstance(item, Loop):
            if not _looks_back_within(item.body, records):
                return False
        elif any(text.look_back(target) > records for target in item.targets):
            return False
        records += text.num_records((item,))
    return True


@contextlib.contextmanager
def unless_unrunnable(circuit: Circuit) -> Iterator[None]:
    """Leave the block if it raises ValueError because this circuit cannot be run. Let any other go on."""
    try:
        yield
    except ValueError:
        if is_runnable(circuit):
            raise
