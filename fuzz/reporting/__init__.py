"""What is written for people and other programs, and read back by `replay`."""
