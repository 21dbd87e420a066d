"""Our reading of the stim language: from a file or a `stim.Circuit` to a stream of plain operations."""
