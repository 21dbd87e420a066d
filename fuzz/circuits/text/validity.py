"""Tells whether an edited circuit can be run at all, without asking this project's own references.

An edit may leave a circuit that makes no sense, and a reference then raises ValueError. But a bug in the reference
could raise the same. So the error is passed over only if this independent test also rejects the circuit.
"""

import contextlib
from collections.abc import Iterator

import stim

from fuzz.circuits import text
from fuzz.circuits.text import Circuit, Loop


def is_runnable(circuit: Circuit) -> bool:
    """Tell whether each look-back has its record, and stim can read and run the circuit."""
    if not _look_backs_have_records(circuit, records_before=0):
        return False
    try:
        stim.Circuit(text.as_text(circuit)).reference_sample()
    except (ValueError, IndexError):
        return False
    return True


def _look_backs_have_records(circuit: Circuit, records_before: int) -> bool:
    """Tell whether no look-back reaches past the first record. Of a loop, only the first iteration could."""
    records = records_before
    for item in circuit:
        if isinstance(item, Loop):
            if not _look_backs_have_records(item.body, records):
                return False
        elif any(text.look_back(target) > records for target in item.targets):
            return False
        records += text.num_records((item,))
    return True


@contextlib.contextmanager
def unless_unrunnable(circuit: Circuit) -> Iterator[None]:
    """Suppress a ValueError from the block if this circuit cannot be run. If it can be run, the error propagates."""
    try:
        yield
    except ValueError:
        if is_runnable(circuit):
            raise
