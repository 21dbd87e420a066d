"""Making and rewriting circuits. Nothing here runs a subject, or judges one."""
