"""Whether a subject still takes all that it took when its baseline was written."""
