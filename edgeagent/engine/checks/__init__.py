"""Detectors that need no model, one to a file."""
