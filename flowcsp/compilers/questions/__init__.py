"""Compilers for the questions that no method answers by itself: `distance`, `minimal` and sums."""
