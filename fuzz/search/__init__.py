"""Finding failures, shrinking them and telling them apart, for any check."""
