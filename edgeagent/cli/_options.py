"""Options that several commands share."""

from pathlib import Path

import click

from edgeagent.cli import _service
from edgeagent.errors import UserError
from edgeagent.times import parse_duration

_NAME = "edgeagent.yaml"


def duration_of(option: str, text: str) -> int:
    """In milliseconds."""
    try:
        return parse_duration(text)
    except ValueError as error:
        raise UserError(f"{option}: {error}") from None


def config_path(context: click.Context, _: object, path: Path | None) -> Path:
    """The file that was given, here or before the subcommand; else the one in this folder; else the service's."""
    path = path or _given_before(context, "path")
    if path is None:
        if not Path(_NAME).exists() and not _service.SETTINGS.is_dir():
            raise click.UsageError(f"Missing option '-c' / '--config', and this folder has no {_NAME}.", context)
        path = Path(_NAME) if Path(_NAME).exists() else _service.SETTINGS / _NAME
    if context.info_name != "run":  # started by hand, it must not fill the service's folder with another user's files
        _service.adopt_environment(path)
    return path


def _given_before(context: click.Context, name: str) -> Path | None:
    return context.parent.params.get(name) if context.parent else None


config_option = click.option(
    "-c",
    "--config",
    "path",
    type=Path,
    metavar="FILE",
    callback=config_path,
    help=f"The configuration. By default {_NAME} in this folder, or else the service's.",
)
state_dir_option = click.option(
    "--state-dir",
    type=Path,
    metavar="DIR",
    callback=lambda context, _, path: path or _given_before(context, "state_dir"),
    help="The state folder, in place of state.dir.",
)
