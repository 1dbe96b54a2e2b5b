"""What counts as a number, a unit, a time, a state or an identifier, in a message and in a file alike."""
