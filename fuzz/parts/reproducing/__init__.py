"""What the checks on simulators share for writing reproduce.py."""
