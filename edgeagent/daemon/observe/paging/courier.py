"""Delivery through Apprise. Each address has its own thread and queue, so a dead one holds up nothing else."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from hashlib import sha256
from typing import Any

from edgeagent.daemon.observe.logs import Throttle
from edgeagent.daemon.observe.paging.words import Message
from edgeagent.errors import UserError

_WAITING = 50  # messages for one address; the oldest give way
_FIRST_RETRY, _LAST_RETRY = 1.0, 300.0  # seconds
_ATTEMPTS = 300  # for one message: about a day


class Address:
    """The URL is a secret, so it is called by its place in the list and its scheme."""

    def __init__(self, url: str, place: int) -> None:
        try:
            import apprise
        except ImportError:
            raise UserError("`notify` needs an extra: pip install 'edgeagent[notify]'") from None
        logging.getLogger("apprise").disabled = True  # what it and its libraries log can hold the URL
        logging.getLogger("urllib3").propagate = False
        self.key = sha256(url.encode(errors="replace")).hexdigest()[:16]
        self._apprise: Any = apprise.Apprise(asset=apprise.AppriseAsset(app_id="edgeagent", async_mode=False))
        if not self._apprise.add(url):
            raise UserError(
                f"notify.urls[{place}] is no URL that Apprise knows. Write it like mailto://… or json://host"
            )
        self.name = f"notify.urls[{place}] ({url.strip().partition('://')[0][:20]})"

    def send(self, message: Message) -> bool:
        title, body, good = message
        try:
            # As plain text, which Apprise escapes for the services that take HTML.
            kind = "success" if good else "failure"
            return bool(self._apprise.notify(body, title, notify_type=kind, body_format="text"))
        except Exception:
            return False


class Courier:
    """`changed` is called from its thread, whenever the queue is another."""

    def __init__(
        self, address: Address, waiting: Iterable[Message], counts: Counter[str], changed: Callable[[], None]
    ) -> None:
        self.address, self.waiting = address, deque(waiting, _WAITING)
        self._counts, self._changed = counts, changed
        self._log = Throttle(logging.getLogger(__name__))
        self._wake, self._stop = threading.Event(), threading.Event()
        threading.Thread(target=self._deliver, name="notify", daemon=True).start()

    def post(self, message: Message) -> None:
        self._counts["dropped"] += len(self.waiting) == _WAITING
        self.waiting.append(message)
        self._wake.set()

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()

    def _deliver(self) -> None:
        attempts, again = 0, 0.0
        while not self._stop.is_set():
            self._wake.clear()
            self._changed()
            if not self.waiting or time.monotonic() < again:
                self._wake.wait(again - time.monotonic() if self.waiting else None)
                continue
            message = self.waiting[0]
            sent = self.address.send(message)
            self._counts["sent" if sent else "failed"] += 1
            attempts = 0 if sent else attempts + 1
            if attempts:
                again = time.monotonic() + min(_FIRST_RETRY * 2 ** (attempts - 1), _LAST_RETRY)
                self._log.log("failed", logging.WARNING, "%s did not take a message; trying again", self.address.name)
            if (sent or attempts % _ATTEMPTS == 0) and self.waiting[0] is message:
                self._counts["dropped"] += not sent
                self.waiting.popleft()
