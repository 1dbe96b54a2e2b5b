"""From a batch of the journal to its results. Live work and recovery both go through here, and so agree."""

import traceback
from collections.abc import Callable
from time import perf_counter

from msgspec import Struct

from edgeagent.config.schema import Config
from edgeagent.daemon.batch import Batch, Message
from edgeagent.daemon.history import History
from edgeagent.daemon.redelivery import Recent
from edgeagent.engine.engine import Engine
from edgeagent.engine.events import Event, Notice, Sample
from edgeagent.payloads.encode import Encoder, Publication
from edgeagent.payloads.home_assistant import HomeAssistant
from edgeagent.payloads.readings import Note
from edgeagent.payloads.router import Routed, Router

Gate = Callable[[str, str], bool]  # whether a pipeline's key is to get the sample
Samples = list[tuple[str, Sample]]  # each with its pipeline

_HANDFUL = 100  # values


class Outcome(Struct):
    publications: list[Publication] = []
    events: list[Event] = []
    rejected: list[tuple[str, str, str]] = []  # topic, reason, detail
    notes: list[tuple[str, list[Note]]] = []  # with their topic
    warnings: list[str] = []
    rebirths: list[Publication] = []
    spent: list[tuple[str, int, float]] = []  # a pipeline, a run of its values, and their seconds in the engine

    def spend(self, pipeline: str, values: int, since: float) -> float:
        """Note the end of such a run. Returns the moment."""
        moment = perf_counter()
        if values:
            self.spent.append((pipeline, values, moment - since))
        return moment


class Processor:
    home_assistant: HomeAssistant

    def __init__(self, config: Config) -> None:
        self.engine = Engine(config)
        self.recent, self.history = Recent(), History()
        self._adopt(config, Router(config))

    def run(self, batch: Batch, gate: Gate | None = None, report: Callable[[Outcome], None] | None = None) -> Outcome:
        """Never raises: what is in the journal comes again at each start.

        `report` gets the messages' events on the way, while they are still in the cache, and the outcome only the rest.
        """
        outcome = Outcome()
        if batch.new_session:
            self.recent = Recent()
        # Each step runs on a handful of values before the next does, which keeps its code in the processor's cache.
        handful, values = [], 0
        for message in batch.messages:
            handful.append((message, samples := self._route(message, outcome)))
            values += len(samples)
            if values >= _HANDFUL or message is batch.messages[-1]:
                for (source, _), events in zip(handful, self._feed(handful, gate, outcome), strict=True):
                    self._encode(source, events, outcome)
                handful, values = [], 0
                if report:
                    report(Outcome(events=outcome.events))
                    outcome.events = []
        if batch.tick is not None:
            try:
                self.emit(self.engine.tick(batch.tick), outcome)
            except Exception as error:
                outcome.warnings.append(f"a timeout failed: {_describe(error)}")
        if batch.action:
            try:
                self.emit(self.engine.act(batch.action), outcome)
            except Exception as error:
                outcome.warnings.append(f"`{batch.action.verb}` failed: {_describe(error)}")
        return outcome

    def reconfigure(self, config: Config, outcome: Outcome) -> None:
        """Raises UserError, with nothing changed, if the configuration cannot be used."""
        router = Router(config)
        router.restore(self.router.dump())
        self.emit(self.engine.reconfigure(config), outcome)  # what is removed is cleared where it was published
        old = self.home_assistant
        self._adopt(config, router)
        outcome.publications += self.home_assistant.take_over(old)

    def emit(self, events: list[Event], outcome: Outcome, topic: str | None = None) -> None:
        outcome.events += events
        self.history.observe(events)
        outcome.publications += self._encoder.encode(events, topic)
        outcome.publications += self.home_assistant.encode(events)

    def key(self, pipeline: str, stream: str) -> str:
        """What the engine saves a stream under: the inputs of one model go together."""
        return "" if pipeline in self._grouped else stream

    def _adopt(self, config: Config, router: Router) -> None:
        self.config, self.router = config, router
        self._encoder, self.home_assistant = Encoder(config), HomeAssistant(config, self.engine)
        self._grouped = {pipeline.name for pipeline in config.pipelines if pipeline.inputs}

    def _route(self, message: Message, outcome: Outcome) -> Samples:
        try:
            routed = self.router.route(message.topic, message.payload, message.arrival, message.retained)
        except Exception as error:
            routed = Routed()
            outcome.rejected.append((message.topic, "fault", _describe(error)))
        if routed.notes:
            outcome.notes.append((message.topic, routed.notes))
        if routed.rejected or routed.rebirths:
            outcome.rejected += [(message.topic, reason, detail) for reason, detail in routed.rejected]
            outcome.rebirths += routed.rebirths
        samples = routed.samples
        if not samples and (why := self.router.stray(message.topic)):
            outcome.rejected.append((message.topic, "unmatched", why))
        if message.mid:
            self.recent.add(message, timed=bool(samples) and samples[0][1].timed and samples[-1][1].timed)
        return samples

    def _feed(self, routed: list[tuple[Message, Samples]], gate: Gate | None, outcome: Outcome) -> list[list[Event]]:
        """Each message's events. The clock is read only where the pipeline changes."""
        results: list[list[Event]] = []
        feed, running, count, started = self.engine.feed, "", 0, 0.0
        for message, samples in routed:
            answers: list[list[Event]] = [[]] * len(samples)  # in the message's order
            for at in self.engine.announce(samples):
                pipeline, sample = samples[at]
                if gate and not gate(pipeline, self.key(pipeline, sample.stream)):
                    continue
                if pipeline != running:
                    running, count, started = pipeline, 0, outcome.spend(running, count, started)
                count += 1
                try:
                    answers[at] = feed(pipeline, sample, message.now)
                except Exception as error:
                    answers[at] = self.reset(pipeline, self.key(pipeline, sample.stream), _describe(error))
            results.append([event for events in answers for event in events])
        outcome.spend(running, count, started)
        return results

    def _encode(self, message: Message, events: list[Event], outcome: Outcome) -> None:
        try:
            self.emit(events, outcome, message.topic)
        except Exception as error:
            outcome.rejected.append((message.topic, "fault", _describe(error)))

    def reset(self, pipeline: str, key: str, cause: str) -> list[Event]:
        """For a fault that the engine could not contain itself."""
        return [*self.engine.remove(pipeline, key), Notice(pipeline, key, "fault", f"reset after {cause}")]


def _describe(error: Exception) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} in {place.name} ({place.filename}, line {place.lineno})"
