"""The exceptions that end a run, or a part of one, without a result, and the exit code of each verdict."""

import traceback
from pathlib import Path

from graphsim.testing import UsageError as UsageError

EXIT_CODES = {"pass": 0, "fail": 1, "error": 2, "interrupted": 130}  # by `Verdict.name`

_FRAMES_SHOWN = 3  # the innermost frames of a traceback


class HarnessError(UsageError):
    """The harness itself failed, so nothing that the run saw can count as a pass."""

    @classmethod
    def of(cls, error: BaseException) -> "HarnessError":
        """Wrap an unexpected exception in a message that says where it was raised."""
        what = f"{type(error).__name__}: {error}"
        return cls(f"an error in graphsim itself, not in the simulator under test: {what}\n{last_frames(error)}")


class CannotRun(Exception):
    """The subject lacks something that a file or a report needs. The message says what."""


def last_frames(error: BaseException) -> str:
    """Return where an exception was raised, one frame to a line."""
    frames = traceback.extract_tb(error.__traceback__)[-_FRAMES_SHOWN:]
    return "\n".join(f"{Path(frame.filename).name}:{frame.lineno} in {frame.name}" for frame in frames)
