"""The references. Each has its own definition of every gate. Internal to the harness."""
