"""Parts from which several checks are built. None of them is a check."""
