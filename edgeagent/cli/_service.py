"""What the units in systemd/ give the service. A command that reads the service's file needs the same."""

import os
import re
from contextlib import suppress
from pathlib import Path

SETTINGS, STATES = Path("/etc/edgeagent"), Path("/var/lib")
_ASSIGNMENT = re.compile(r"""(?m)^[ \t]*(\w+)[ \t]*=[ \t]*(["']?)(.*?)\2[ \t]*$""")


def adopt_environment(config: Path) -> None:
    """Variables that are set already stay. So does a folder `state` beside the file, which `run` has made by hand."""
    if not _is_installed(config):
        return
    with suppress(OSError, UnicodeError):
        for name, _, value in _ASSIGNMENT.findall(config.with_suffix(".env").read_text(encoding="utf-8")):
            os.environ.setdefault(name, value)
    folder = "edgeagent" if config.stem == "edgeagent" else f"edgeagent-{config.stem}"
    if not os.path.exists(SETTINGS / "state"):  # noqa: PTH110 (never raises)
        os.environ.setdefault("STATE_DIRECTORY", str(STATES / folder))


def password_file(config: Path) -> str | None:
    """The file that systemd hands over as a credential."""
    file = config.with_suffix(".password")
    return file.name if _is_installed(config) and file.exists() else None


def _is_installed(config: Path) -> bool:
    return config.parent.resolve() == SETTINGS.resolve()
