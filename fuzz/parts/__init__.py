"""Building blocks that several checks share. None of them is a check by itself."""
