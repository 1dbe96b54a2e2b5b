"""Self-learning cleaning, forecasts and bad-data alarms for sensor streams on MQTT."""

__version__ = "0.2.0"
