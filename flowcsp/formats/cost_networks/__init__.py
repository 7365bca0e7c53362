"""toulbar2's cost function networks: `.wcsp`, `.cfn` and their keyword functions."""
