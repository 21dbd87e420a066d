"""The fuzzing harness. docs/development.md describes its packages.

Its public names are the module `strategies`, and `check`, `replay` and `UsageError`, which are those of
`graphsim.testing`. Everything else is internal.
"""

from graphsim.testing import UsageError, check, replay

__all__ = ["UsageError", "check", "replay"]
