"""Self-learning cleaning, forecasts and bad-data alarms for sensor streams on MQTT.

`clean` and `assess` take a data frame, `edgeagent.spark.clean` takes Spark's, and `Engine` serves any other host.
"""

from typing import TYPE_CHECKING

__version__ = "0.2.0"
__all__ = ["Alarm", "Assessment", "Clean", "Dropped", "Engine", "Forecast", "InputError", "assess", "clean"]

if TYPE_CHECKING:
    from edgeagent.api import Alarm, Assessment, Clean, Dropped, Engine, Forecast, InputError, assess, clean
else:
    # Loaded on first use: the commands start without NumPy, and limit its threads before they import it.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'edgeagent' has no attribute {name!r}")
        from edgeagent import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
