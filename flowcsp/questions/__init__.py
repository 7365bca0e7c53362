"""Questions that are answered by several solves: prepared queries, `why` and `conflict`."""
