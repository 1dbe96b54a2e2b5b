"""What to believe of one signal. Start at `phases`."""
