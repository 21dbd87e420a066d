class UsageError(Exception):
    """Bad usage or bad input, or nothing could be checked. The message says what to change."""
