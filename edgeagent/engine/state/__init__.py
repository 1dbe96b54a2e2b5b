"""Saved state: its versioned envelope, the migrations from earlier formats, and what has yet to be saved."""
