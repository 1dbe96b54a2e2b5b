"""Tells those beside the broker what has happened: the log, the metrics, the status page and a Sparkplug host."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from edgeagent.config.schema import Config
from edgeagent.daemon.mqtt.client import Connector
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.metrics import Metrics
from edgeagent.daemon.observe.notes import Notes
from edgeagent.daemon.processor import Outcome, Processor
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Clean, Dropped, Notice
from edgeagent.web.status import StatusPage

if TYPE_CHECKING:
    from edgeagent.daemon.mqtt.sparkplug import EdgeNode


class Reporter:
    def __init__(self, metrics: Metrics, state_dir: Path) -> None:
        self.page: StatusPage | None = None  # none without HTTP, as its history takes memory
        self.notes = Notes(metrics)
        self._metrics, self._state_dir = metrics, state_dir
        self._log = Throttle(logging.getLogger(__name__))
        self.node: EdgeNode | None = None

    def report(self, outcome: Outcome) -> None:
        cleans = [event for event in outcome.events if type(event) is Clean]
        self._metrics.count(cleans, outcome.spent)
        if self.page:
            self.page.observe(outcome.events)
        if self.node:
            self.node.observe(outcome.events)
        for rejection in outcome.rejected:
            self.notes.reject(*rejection)
        for topic, notes in outcome.notes:
            self.notes.note(topic, notes)
        for warning in outcome.warnings:
            self._log.log("warning", logging.WARNING, "%s", warning)
        if len(cleans) < len(outcome.events):
            for event in outcome.events:
                if type(event) is Notice:
                    self._notice(event)
                elif type(event) is Dropped:
                    self._dropped(event)

    def _notice(self, notice: Notice) -> None:
        self._metrics.faults[notice.pipeline] += notice.kind == "fault"
        level = {"fault": logging.ERROR, "warning": logging.WARNING, "info": logging.INFO}[notice.kind]
        kind = f"{notice.kind} {notice.pipeline}"
        self._log.log(kind, level, "%s/%.200s: %s", notice.pipeline, notice.stream, notice.message)

    def _dropped(self, dropped: Dropped) -> None:
        self._metrics.rejected[dropped.reason] += 1
        if dropped.reason == "stream_limit":
            words = "%s/%.200s gets no model, as capacity.max_streams is reached"
            self._log.log(dropped.reason, logging.WARNING, words, dropped.pipeline, dropped.stream)

    def tend(self, moment: float, processor: Processor, subscribed: bool) -> None:
        self.notes.tend(moment, processor, subscribed)
        if self.node and self.node.notes:
            self.notes.note(*self.node.notes.popleft())

    def start_node(self, config: Config, connector: Connector, engine: Engine) -> None:
        """Start the Sparkplug edge node anew, if the configuration has one."""
        self.stop_node()
        if config.output.sparkplug:
            from edgeagent.daemon.mqtt.sparkplug import EdgeNode

            self.node = EdgeNode(config.output.sparkplug, connector, config.mqtt.session(), self._state_dir)
            self.node.start(engine.statuses())

    def stop_node(self) -> None:
        if self.node:
            self.node.stop()
            self.node = None
