"""The agent as a Sparkplug B edge node. A connection has only one will, so this has its own, and a thread for it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from edgeagent.config.wire import Sparkplug
from edgeagent.daemon.mqtt.client import Connector
from edgeagent.daemon.mqtt.sparkplug_session import FAREWELL, Lessons, Session
from edgeagent.engine.events import Event, StreamStatus
from edgeagent.payloads.readings import Note, excerpt
from edgeagent.payloads.sparkplug import topic_of
from edgeagent.payloads.sparkplug.tags import Tags

log = logging.getLogger(__name__)

_FIRST_RETRY, _LONGEST_RETRY = 0.5, 30.0  # seconds
_STEADY = 10.0  # seconds after which a connection counts as having worked
_MAX_BACKLOG = 100_000  # events; past this a slow broker gets only the latest values, in a new birth


class EdgeNode:
    def __init__(self, settings: Sparkplug, connector: Connector, client_id: str, state_dir: Path) -> None:
        self.connector = connector
        self.problem: str | None = "Sparkplug node: connecting"  # why it is neither online nor waiting for its host
        self.online = False
        self.notes: deque[tuple[str, list[Note]]] = deque()  # for the loop to take
        self._settings = settings
        self._client_id = f"{client_id}-sparkplug"
        self._counter = state_dir / "sparkplug-bdseq"
        self._tags, self._lessons = Tags(settings), Lessons()
        self._names_checked = 0.0  # at the birth of this moment; infinite once one has been warned of
        self._inbox: deque[Event] = deque()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sparkplug", daemon=True)

    def start(self, statuses: Iterable[StreamStatus]) -> None:
        self._tags.note(event for status in statuses for event in (status.last, status.alarm) if event)
        self._thread.start()

    def observe(self, events: Iterable[Event]) -> None:
        self._inbox.extend(events)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(2 * FAREWELL)

    def _run(self) -> None:
        bd_seq, delay = 0, 0.0
        with suppress(OSError, ValueError):
            bd_seq = int(self._counter.read_text()) % 256
        while not self._pause(delay):
            began = time.monotonic()
            session = Session(self._settings, self.connector, self._client_id, self._tags, bd_seq, self._lessons)
            session.connection.open()
            if session.connection.opened:
                bd_seq = (bd_seq + 1) % 256
                with suppress(OSError):  # a full disk costs no more than a repeated number after a restart
                    self._counter.write_text(str(bd_seq))
            try:
                self._serve(session)
            except Exception as error:  # the thread must go on
                session.problem = f"the connection failed ({error!r})"
            session.connection.abort()
            worked = session.dismissed or (self.problem is None and time.monotonic() - began >= _STEADY)
            delay = _FIRST_RETRY if worked else min(2 * delay + _FIRST_RETRY, _LONGEST_RETRY)
            self.online = False
            if session.dismissed:
                log.warning("Sparkplug node: its primary host went offline")
            elif session.problem and self.problem != f"Sparkplug node: {session.problem}":
                self.problem = f"Sparkplug node: {session.problem}"
                log.warning("%s. Trying again", self.problem)

    def _pause(self, seconds: float) -> bool:
        """Waits while keeping the tags current. True if it is time to stop."""
        until = time.monotonic() + seconds
        while not self._stopping.wait(min(max(until - time.monotonic(), 0), 1)):
            self._tags.note(self._take())
            if time.monotonic() >= until:
                return False
        return True

    def _serve(self, session: Session) -> None:
        while not (self._stopping.is_set() or session.problem or session.dismissed):
            session.turn()
            if session.connection.ended:
                return
            self._follow(session)
            if not session.connection.output:
                session.send(self._take())
            elif len(self._inbox) > _MAX_BACKLOG:
                self._tags.note(self._take())
                session.birth_due = True
        session.close(self._take())

    def _follow(self, session: Session) -> None:
        taken = session.births_taken()
        if taken and not self.online:
            self.online = True
            log.info("Sparkplug node %s/%s is online", self._settings.group, self._settings.node)
        if taken or session.waits_for_host():
            self.problem = None
        if session.last_birth > self._names_checked:
            self._names_checked = session.last_birth
            if name := self._tags.awkward_name():
                self._names_checked = float("inf")
                words = f"Ignition refuses names such as {excerpt(name)}; `output.sparkplug.names: ignition` mends them"
                topic = topic_of(self._settings.group, "DBIRTH", self._settings.node, "+")
                self.notes.append((topic, [Note("name", words)]))

    def _take(self) -> list[Event]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]
