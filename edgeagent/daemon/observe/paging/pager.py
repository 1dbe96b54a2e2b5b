"""Tells the log of every incident, and the addresses under `notify` too."""

import logging
import threading
from collections import Counter
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from edgeagent.config.schema import Config
from edgeagent.daemon.observe.paging import words
from edgeagent.daemon.observe.paging.courier import Address, Courier
from edgeagent.daemon.observe.paging.herald import Herald, News, Story
from edgeagent.daemon.storage.files import replacing
from edgeagent.engine.engine import Engine
from edgeagent.engine.output.incidents import Incident, gather
from edgeagent.times import SECOND, parse_duration

log = logging.getLogger(__name__)

_LOOK = 0.25  # seconds between looks at the alarms
_GATHER = 2.0  # seconds, for the log
_BURST, _REFILL = 10, 120.0  # messages, and then the seconds for each further one; what waits meanwhile is a digest
_BROKER = "broker"  # the incident of its being away


class Saved(Struct):
    """So that a restart neither repeats a message nor loses one."""

    told: dict[str, str] = {}
    waiting: dict[str, list[words.Message]] = {}  # by a hash of the URL


class _Channel:
    """News at a bounded rate."""

    def __init__(self, herald: Herald) -> None:
        self.herald = herald
        self._allowed, self._then = float(_BURST), 0.0

    def news(self, moment: float, pager: "Pager") -> News:
        due = self.herald.due(moment, pager.open)
        self._allowed, self._then = min(self._allowed + (moment - self._then) / _REFILL, _BURST), moment
        if self._allowed < 1:
            return News()
        news = self.herald.tell({name: pager.story(name) for name in due}, pager.open, pager.hushed)
        self._allowed -= len(words.messages(news, ""))
        return news


class Pager:
    def __init__(self, folder: Path) -> None:
        self.counts = Counter(sent=0, failed=0, dropped=0)
        self.open: dict[str, Incident | Story] = {}
        self.hushed: set[str] = set()
        self._path, self._lock, self._written = folder / "notified.json", threading.Lock(), b""
        self._saved = Saved()
        with suppress(OSError, msgspec.DecodeError):
            self._saved = msgspec.json.decode(self._path.read_bytes(), type=Saved)
        self._log, self._people = _Channel(Herald(_GATHER)), _Channel(Herald(0, self._saved.told))
        self._couriers: dict[str, Courier] = {}
        self._looked, self._board = 0.0, (object(), 0)

    def configure(self, config: Config, addresses: list[Address]) -> None:
        self._config, self._people.herald.delay = config, parse_duration(config.notify.delay) / SECOND
        before, couriers = dict(self._couriers), {}
        for address in {each.key: each for each in addresses}.values():
            waiting = self._saved.waiting.get(address.key, ())
            kept = before.pop(address.key, None)
            couriers[address.key] = kept or Courier(address, waiting, self.counts, self.save)
        self._couriers = couriers
        for courier in before.values():
            courier.stop()
        self._saved.waiting = {}

    def tend(self, moment: float, engine: Engine, broker: str, problem: str | None) -> None:
        """`problem` is why the broker is away, if it is."""
        if moment - self._looked < _LOOK * (1 + len(engine.board.alarms) / 1000):
            return
        self._looked, self._engine, board = moment, engine, engine.board
        if self._board != (board, board.version):
            self._board = board, board.version
            self.open = {incident.id: incident for incident in gather(board.alarms.values())}
            self.hushed = {alarm.incident for alarm in board.alarms.values() if alarm.incident and not alarm.active}
        self.open.pop(_BROKER, None)
        if problem:
            self.open[_BROKER] = words.broker_story(broker, problem)
        for title, body, good in words.messages(self._log.news(moment, self), "incident"):
            log.log(logging.INFO if good else logging.WARNING, "%s%s", title, "" if good else _gist(body))
        if self._couriers:
            for message in words.messages(self._people.news(moment, self), self._config.mqtt.session()):
                for courier in self._couriers.values():
                    courier.post(message)

    def story(self, name: str) -> Story:
        found = self.open[name]
        return found if isinstance(found, Story) else words.story(found, self._engine, self._config.timezone)

    def save(self) -> None:
        """On a courier's thread, or at the stop. A failure costs at worst a repeated message."""
        with self._lock, suppress(OSError):
            waiting = {key: list(courier.waiting.copy()) for key, courier in self._couriers.items()}
            text = msgspec.json.encode(Saved(self._people.herald.told.copy(), self._saved.waiting | waiting))
            if text != self._written and (waiting or self._written):
                with replacing(self._path) as draft:
                    draft.write_bytes(text)
                self._written = text


def _gist(body: str) -> str:
    return f". {body.splitlines()[0]}"
