"""The adapter's end of the line protocol, which turns requests into calls of a Python adapter.

This package runs in the adapter's interpreter, which may be old and may lack graphsim's dependencies. So it imports
only the standard library of Python 3.8. Start reading at serve.py.
"""

PROTOCOL = 2  # the latest version of the line protocol
MARKER = "@graphsim "  # starts each reply, to tell it from anything else that the subject prints
HOSTED = "GRAPHSIM_HOSTED"  # an environment variable that is set in an adapter's process


class ContractError(Exception):
    """The adapter breaks its contract. The message says what to change."""
