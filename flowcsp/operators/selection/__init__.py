"""Side constraints as a selection on the ranked solutions of the problem without them."""
