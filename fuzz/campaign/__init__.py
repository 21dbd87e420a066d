"""Runs: shards of work, the processes that do them, and the state that they leave. It emits events."""
