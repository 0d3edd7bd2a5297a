"""Gathers evidence from accepted steps: extremes, returns to a section, and means. It changes no lane."""
