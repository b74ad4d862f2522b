"""Sequence exploration: only the likely ways to fail are followed, and what is cut off is accounted for."""
