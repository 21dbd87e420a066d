"""The coin: forcing hides a simulator's own random outcomes, so those are tested by themselves."""
