"""The rules. Each reads evidence and returns a verdict. docs/classification.md states them in words."""
