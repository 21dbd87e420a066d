"""From a failing case to a finding: confirm it, shrink it, and tell which fault it is."""
