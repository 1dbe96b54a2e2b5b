"""Home Assistant's MQTT discovery: a sensor and a problem sensor for each stream.

Their states have retained topics of their own, since `clean` may be batched or not retained, and carries late values.
Nothing is saved: each start announces every stream again, and Home Assistant ignores what it knows already.
"""

import re
from collections.abc import Iterable
from functools import partial
from hashlib import blake2b
from typing import Any

from edgeagent.config.mistakes import visible
from edgeagent.config.schema import Config
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Alarm, Clean, Event, Removed, StreamStatus
from edgeagent.payloads.encode import Publication, alarm_fields, to_json
from edgeagent.payloads.topics import status_topic

_VALUE, _PROBLEM = "sensor", "binary_sensor"
_TOPIC = re.compile(f"/({_VALUE}|{_PROBLEM})/edgeagent/[0-9a-f]{{20}}/(config|state)$")
_STATE_CLASSES = {"measurement": "measurement", "setpoint": "measurement", "total": "total_increasing"}
_ENERGY = ("Wh", "kWh", "MWh", "GWh", "MJ", "GJ")
_LONGEST = 100  # characters of a stream's name that are shown


def is_discovery(topic: str) -> bool:
    """Whether any agent publishes there, under any discovery prefix."""
    return topic.endswith(("/config", "/state")) and bool(_TOPIC.search(topic))


class HomeAssistant:
    """Gives no messages unless `output.home_assistant` is on."""

    def __init__(self, config: Config, engine: Engine) -> None:
        output = config.output
        self._engine, self._id = engine, partial(_digest, output.prefix)
        self._root = output.home_assistant_prefix if output.home_assistant else None
        self._place = self._root, output.prefix
        self._status = status_topic(config)
        self._announced: dict[tuple[str, str], tuple[str, str]] = {}  # each stream's id, and its kind then
        self._complete = False

    def encode(self, events: Iterable[Event]) -> list[Publication]:
        messages: list[Publication] = []
        for it in events if self._root else ():
            if type(it) is Removed:
                messages += self._withdraw(it.pipeline, it.stream)
            elif isinstance(it, Clean | Alarm) and (status := self._engine.status(it.pipeline, it.stream)):
                messages += self._introduce(status)
                if isinstance(it, Alarm):
                    messages.append(self._problem(it))
                elif it.reason != "late":
                    messages.append(self._value(status, it))
        return messages

    def announce(self) -> list[Publication]:
        """Every stream as it stands, unless that has been said."""
        if self._complete or not self._root:
            return []
        self._complete = True
        messages: list[Publication] = []
        for runner in self._engine.runners.values():
            for stream in runner.streams:
                status = stream.status(runner.model.period)
                # Until it has published in this run, its last value may be one from `learn`, and years old.
                messages += [*self._introduce(status), self._value(status, status.last if stream.state.seq else None)]
        return messages

    def forget(self) -> None:
        """The broker may have lost what it retained."""
        self._announced, self._complete = {}, False

    def take_over(self, old: "HomeAssistant") -> list[Publication]:
        """After a change of the configuration."""
        moved = self._engine.statuses() if old._root and old._place != self._place else ()
        return [message for it in moved for message in old._withdraw(it.pipeline, it.stream)] + self.announce()

    def _introduce(self, status: StreamStatus) -> list[Publication]:
        key = status.pipeline, status.stream
        if (known := self._announced.get(key)) and known[1] == status.kind:
            return []
        identity = self._id(*key)
        self._announced[key] = identity, status.kind
        stream = visible(status.stream if len(status.stream) <= _LONGEST else f"…{status.stream[-_LONGEST:]}")
        name = f"{visible(status.description)} ({stream})" if status.description else stream  # rows may match many
        sensor = {
            "name": name,
            "unit_of_measurement": status.unit and visible(status.unit),
            "state_class": _STATE_CLASSES.get(status.kind),
            "device_class": "energy" if status.kind == "total" and status.unit in _ENERGY else None,
            "value_template": "{{ value_json.value }}",
            "json_attributes_template": _attributes("quality", "reason"),
        }
        problem = {
            "name": f"{name} problem",
            "device_class": "problem",
            "value_template": "{{ 'ON' if value_json.active else 'OFF' }}",
            "json_attributes_template": _attributes("reasons", "message", "since", "acknowledged", "shelved_until"),
        }
        entity = partial(self._entity, status.pipeline, identity)
        return [entity(_VALUE, sensor), entity(_PROBLEM, problem), self._problem(status.alarm)]

    def _entity(self, pipeline: str, identity: str, component: str, own: dict[str, Any]) -> Publication:
        state = self._topic(component, identity, "state")
        fields = {key: value for key, value in own.items() if value} | {
            "unique_id": f"edgeagent_{identity}",
            "state_topic": state,
            "json_attributes_topic": state,
            "availability_topic": self._status,
            "availability_template": "{{ 'online' if value_json.online else 'offline' }}",
            "device": {"identifiers": [f"edgeagent_{self._id(pipeline)}"], "name": pipeline, "model": "edgeagent"},
            "origin": {"name": "edgeagent"},
        }
        return Publication(self._topic(component, identity, "config"), to_json(fields), True)

    def _value(self, status: StreamStatus, clean: Clean | None) -> Publication:
        value, quality, reason = (clean.value, clean.quality, clean.reason) if clean else (None, None, None)
        if status.kind == "total" and quality == "suspect" and reason != "relation":
            value = None  # Home Assistant takes the fall after a spike for a new meter, and counts it all again
        fields = {"value": value, "quality": quality, "reason": reason}
        return self._state(_VALUE, status.pipeline, status.stream, fields)

    def _problem(self, alarm: Alarm) -> Publication:
        return self._state(_PROBLEM, alarm.pipeline, alarm.stream, alarm_fields(alarm))

    def _state(self, component: str, pipeline: str, stream: str, fields: dict[str, Any]) -> Publication:
        identity, _ = self._announced[pipeline, stream]
        return Publication(self._topic(component, identity, "state"), to_json(fields), True)

    def _withdraw(self, pipeline: str, stream: str) -> list[Publication]:
        self._announced.pop((pipeline, stream), None)
        identity = self._id(pipeline, stream)
        topics = (self._topic(it, identity, leaf) for leaf in ("config", "state") for it in (_VALUE, _PROBLEM))
        return [Publication(topic, b"", True) for topic in topics]

    def _topic(self, component: str, identity: str, leaf: str) -> str:
        return f"{self._root}/{component}/edgeagent/{identity}/{leaf}"


def _digest(*names: str) -> str:
    """Users' dashboards and history hang on this, so it must never change.

    >>> _digest("edgeagent", "plant", "plant/a/flow")
    'fa13006ba39a483bf070'
    """
    return blake2b("\0".join(names).encode(errors="surrogatepass"), digest_size=10).hexdigest()


def _attributes(*keys: str) -> str:
    """Only what seldom changes, as Home Assistant stores each different set."""
    return "{{ {" + ", ".join(f"'{key}': value_json.{key}" for key in keys) + "} | tojson }}"
