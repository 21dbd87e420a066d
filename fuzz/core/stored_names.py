"""The words that released formats use, where the code and its messages use others.

Records, signatures, campaigns and the JSON output must keep the words with which they were released. This is the one
place that spells those words. Code names them through the constants, and `shown` translates them for people.
"""

import re

# Fields of a record.
BUG = "fault"
ADAPTER_MISTAKE = "slip"
RANDOMNESS_TEST = "coin"

# The reference that is blamed when both reference samplers differ from it.
EXACT_DISTRIBUTION = "law"

# Forms of an instruction, which refusals, triggers and signatures hold.
MEASUREMENT_ERROR = "a chance of misreading"
PROBABILITY_0 = "a chance of 0"
PROBABILITY_1 = "a chance of 1"
PROBABILITY_ABOVE_HALF = "a chance above 1/2"

# Stands in the place of a channel's name, where a campaign stores how well each channel was measured.
MEASUREMENT_ERRORS = "misread measurements"

_SHOWN = {
    MEASUREMENT_ERRORS: "measurement errors",
    MEASUREMENT_ERROR: "a measurement error",
    PROBABILITY_0: "a probability of 0",
    PROBABILITY_1: "a probability of 1",
    PROBABILITY_ABOVE_HALF: "a probability above 1/2",
}
_ANY_STORED = re.compile("|".join(map(re.escape, _SHOWN)))

# Fields of `Counts`, which campaigns store and the JSON output lists.
_COUNTS = {"random_outcomes": "coins", "randomness_turns": "coin_turns"}


def of_count(field: str) -> str:
    """Return the name under which a field of `Counts` is stored and published."""
    return _COUNTS.get(field, field)


def shown(stored: str) -> str:
    """Return text that names forms of instructions, such as a culprit or a trigger, in the words that people see."""
    return _ANY_STORED.sub(lambda found: _SHOWN[found[0]], stored)


def shown_subject(name: str) -> str:
    """Return the name of whoever a failure blames, as people see it."""
    return "the exact distribution" if name == EXACT_DISTRIBUTION else name
