"""The harness. Public: the module `strategies`, and these other names for what `graphsim.testing` has."""

from graphsim.testing import UsageError, check, replay

__all__ = ["UsageError", "check", "replay"]
