"""What surrounds a solve: the machine, the interpreter, outside libraries, and text for a terminal."""
