"""What can be sent to a transformer that has a `format`: only what the bridge for that format can build.

The rest is kept out of the language from the start. It is neither declared by the adapter nor refused by it, so an
exception from what the bridge does build is judged as it would be without a format.
"""

from collections.abc import Iterator

from fuzz.bridges import STIM, bridge_for, program
from fuzz.circuits.text import REPEAT, language
from fuzz.circuits.text.language import NAMES, Form


def unbuildable(format_name: str, declared: list[str] | None) -> Iterator[Form]:
    """Yield forms that cover all that a bridge cannot build. `declared` is the adapter's `gates`."""
    if format_name == STIM:
        return
    bridge = bridge_for(format_name)
    has_loops = program.LOOPS in bridge.FEATURES
    records = language.RECORD_FIRST, language.RECORD_SECOND
    requested = set(getattr(bridge, "ON_REQUEST", ())).intersection(declared or ())
    for name in NAMES:
        if name not in bridge.GATES and name not in requested:
            if name != REPEAT or not has_loops:
                yield Form(name)
            continue
        lacking: list[tuple[str, ...]] = [(language.EMPTY,)]
        if name == program.MEASURE:
            # A package's loop would write the same classical bit in each turn.
            lacking += [(language.MEASUREMENT_ERROR,), (language.IN_A_LOOP,)]
            if program.INVERTED not in bridge.FEATURES:
                lacking.append((language.INVERTED,))
        elif name in program.CONTROLLED and program.FEEDBACK in bridge.FEATURES:
            lacking += [(language.SWEEP,), records, *((each, language.IN_A_LOOP) for each in records)]
        elif name in (*program.CONTROLLED, "XCZ", "YCZ"):
            lacking += [(each,) for each in (language.SWEEP, *records)]
        yield from (Form(name, frozenset(features)) for features in lacking)
