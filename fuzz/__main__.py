"""`python -m fuzz` is the `graphsim` command."""

from fuzz.cli import main

raise SystemExit(main())
