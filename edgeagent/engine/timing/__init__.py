"""When a value belongs: periods, order, silence, and the rows of a group."""
