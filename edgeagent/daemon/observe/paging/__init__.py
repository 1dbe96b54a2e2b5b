"""Telling people of incidents: `herald` decides when, `words` what, and `courier` delivers it through Apprise."""
