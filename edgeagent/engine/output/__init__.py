"""From a verdict to what is published: forecasts that pay their way, messages in order, and alarms."""
