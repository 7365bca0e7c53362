"""The reader of `.fcsp`, our own format."""
