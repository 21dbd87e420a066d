"""What the checks on samplers and transformers share: refusals, shrinking, blame and storage."""
