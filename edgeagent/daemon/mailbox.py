"""How a command reaches a running daemon: by a file in the state folder, so whoever may write there may use it.

The command keeps its `ask-` file locked while it waits for the `answer-` file. An unlocked one has been given up.
"""

import fcntl
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Raw, Struct

from edgeagent.daemon.desk import Request
from edgeagent.errors import AgentError, UserError

_POLL = 0.1  # seconds
_LONGEST = 100_000  # bytes of a request
_ABANDONED = 60.0  # seconds, after which an answer is removed


class _Answer(Struct):
    result: Raw = Raw(b"null")
    error: str | None = None
    users_fault: bool = False


class Mailbox:
    """The daemon's side."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._looked = folder, 0.0

    def serve(self, moment: float, answer: Callable[[Request], Any]) -> None:
        if moment - self._looked < _POLL:
            return
        self._looked = moment
        with suppress(OSError):
            for name in os.listdir(self._folder):  # noqa: PTH208 (many times a second)
                with suppress(OSError):
                    if name.startswith("ask-"):
                        self._reply(self._folder / name, answer)
                    elif name.startswith(("answer-", "draft-")) and _is_abandoned(self._folder / name):
                        (self._folder / name).unlink()

    def _reply(self, path: Path, answer: Callable[[Request], Any]) -> None:
        with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:  # noqa: PTH123
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                text = file.read(_LONGEST)
            else:
                text = b""
        path.unlink()
        if not text:
            return
        try:
            reply = _Answer(Raw(msgspec.json.encode(answer(msgspec.json.decode(text, type=Request)))))
        except (AgentError, msgspec.DecodeError) as error:
            reply = _Answer(error=str(error), users_fault=isinstance(error, UserError))
        with _posted(path.with_name(path.name.replace("ask", "answer", 1)), msgspec.json.encode(reply)):
            pass


def ask(folder: Path, request: Request, is_there: Callable[[], bool], patience: float) -> Any:
    """The daemon's answer. Raises TimeoutError if none comes, or the daemon ends; and OSError."""
    name, deadline = secrets.token_hex(8), time.monotonic() + patience
    question, reply = folder / f"ask-{name}", folder / f"answer-{name}"
    try:
        with _posted(question, msgspec.json.encode(request)):
            while not reply.exists():
                time.sleep(_POLL / 5)
                if (time.monotonic() > deadline or not is_there()) and not reply.exists():
                    raise TimeoutError
        answer = msgspec.json.decode(reply.read_bytes(), type=_Answer)
    finally:
        for path in (question, reply):
            with suppress(OSError):
                path.unlink()
    if answer.error is not None:
        raise (UserError if answer.users_fault else AgentError)(answer.error)
    return msgspec.json.decode(answer.result)


@contextmanager
def _posted(path: Path, content: bytes) -> Iterator[None]:
    """The file appears whole, can be read by the other side, and is locked meanwhile."""
    draft = path.with_name(f"draft-{path.name}")
    with draft.open("xb") as file:
        os.fchmod(file.fileno(), 0o644)
        fcntl.flock(file, fcntl.LOCK_EX)
        file.write(content)
        file.flush()
        draft.replace(path)
        yield


def _is_abandoned(path: Path) -> bool:
    return abs(time.time() - path.lstat().st_mtime) > _ABANDONED
