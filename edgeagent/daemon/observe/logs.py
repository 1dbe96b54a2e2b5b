"""Logging to standard error: one line for each record, at a bounded rate, in the form that the journal likes."""

import logging
import os
import sys
import time

from edgeagent.config.mistakes import visible

_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3, logging.CRITICAL: 2}
_LONGEST = 1000  # characters
_BURST = 5
_PERIOD = 60.0  # seconds


class _Formatter(logging.Formatter):
    def __init__(self, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        text = record.getMessage()
        # Topics and payloads come from outside, and must not start a line of their own or steer a terminal.
        text = visible(text[:_LONGEST]) + ("…" if len(text) > _LONGEST else "")
        if self._journal:
            return f"<{_PRIORITIES[record.levelno]}>{text}"
        return f"{time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime(record.created))} {record.levelname:7} {text}"


def start(level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(_to_journal()))
    logging.basicConfig(level=level, handlers=[handler])
    logging.raiseExceptions = False  # a log on a full disk must not make things worse


def _to_journal() -> bool:
    """The variable is inherited, so it counts only if it names our own standard error."""
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class Throttle:
    """Lets a few records of each kind through, and then one a minute. Kinds must be few, so never outside text."""

    def __init__(self, logger: logging.Logger) -> None:
        self._logger = logger
        self._kinds: dict[str, tuple[float, float, int]] = {}  # records allowed, as of when, and how many were held

    def log(self, kind: str, level: int, text: str, *arguments: object) -> None:
        moment = time.monotonic()
        allowed, then, held = self._kinds.get(kind, (_BURST, moment, 0))
        allowed = min(allowed + (moment - then) / _PERIOD, _BURST)
        if allowed < 1:
            self._kinds[kind] = (allowed, moment, held + 1)
            return
        self._kinds[kind] = (allowed - 1, moment, 0)
        if held:
            text += f" (and {held} more like it)"
        elif allowed < 2:
            text += " (more like it are logged once a minute)"
        self._logger.log(level, text, *arguments)
