"""The adapter's end of the line protocol.

That interpreter may be old, so this package uses the standard library of Python 3.8, and nothing else.
"""

PROTOCOL = 2
MARKER = "@graphsim "
HOSTED = "GRAPHSIM_HOSTED"  # set in an adapter's environment


class ContractError(Exception):
    """The adapter breaks its contract. The message says what to change."""
