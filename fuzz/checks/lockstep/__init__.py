"""Lockstep: one simulator leads by its own coins, the others are forced after it, and all must agree."""
