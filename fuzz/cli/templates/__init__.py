"""The adapters that `graphsim init` writes. Stim stands in for the user's package, so each works as it is."""
