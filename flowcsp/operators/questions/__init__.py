"""The operators of `distance` and `minimal`."""
