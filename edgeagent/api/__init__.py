"""What the package `edgeagent` offers to programs. Import it from there, as this place may change."""

from edgeagent.api.engine import Engine
from edgeagent.api.frames import Assessment, assess, clean
from edgeagent.api.settings import InputError
from edgeagent.engine.events import Alarm, Clean, Dropped, Forecast

__all__ = ["Alarm", "Assessment", "Clean", "Dropped", "Engine", "Forecast", "InputError", "assess", "clean"]
