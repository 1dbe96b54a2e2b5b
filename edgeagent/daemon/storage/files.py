"""What all files of the state folder share: the meaning of a failure, the format's version, and safe replacement."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from edgeagent.engine.state.envelope import FORMAT
from edgeagent.errors import AgentError, UserError


class Unwritable(AgentError):
    """The disk is full, read-only or failing. What was stored before is intact, and it is worth trying again."""


class Damaged(AgentError):
    """A file does not hold what was written to it."""


@contextmanager
def translated(path: Path, verb: str = "write", failed: Callable[[], None] = lambda: None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        failed()
        raise Unwritable(f"cannot {verb} {path}: {error.strerror}") from None


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT:
        raise UserError(
            f"{path} has state format {version}, from a newer edgeagent; this one reads up to {FORMAT}. "
            "It was left untouched. Upgrade edgeagent, or choose another folder with --state-dir"
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A name to write under. The file then takes the place of `path` in one step, which outlasts a power cut."""
    draft = Path(f"{path}.new")
    try:
        draft.unlink(missing_ok=True)
        yield draft
        sync(draft)
        draft.replace(path)
        sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def first_bytes(path: Path, count: int) -> bytes:
    """Only for a file that SQLite does not have open: closing it here would release SQLite's locks."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}. Run as the user who owns the state folder") from None
