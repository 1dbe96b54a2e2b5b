"""From overheard messages to a configuration that reads them."""
