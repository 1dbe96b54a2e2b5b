"""Several signals under one model, which vouch for each other. Start at `group`."""
