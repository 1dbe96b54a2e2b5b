"""Detectors that look at raw readings alone, one to a file."""
