"""The baseline check: whether a subject still accepts all that it accepted when its baseline was written."""
