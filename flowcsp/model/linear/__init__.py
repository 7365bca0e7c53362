"""A network as an integer linear program, which the engines on rows read."""
