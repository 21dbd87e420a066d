"""Many cases, cut into shards: for `check` in memory, and for `fuzz` in a folder."""
