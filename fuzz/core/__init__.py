"""What all checks share: failures, findings, evidence, events and the verdict. It imports no sibling."""
