"""All that speaks to a broker: the agent, the Sparkplug node and `discover`."""
