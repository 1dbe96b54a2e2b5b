"""`edgeagent state`: look at what was learned, or forget it."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgeagent.cli._options import config_option, state_dir_option
from edgeagent.cli._saved import echo_table, find_saved

if TYPE_CHECKING:
    from edgeagent.daemon.saved import Saved


@click.group()
def command() -> None:
    """Look at what was learned, or forget it."""


def _subcommand(name: str) -> Callable[[Callable[["Saved"], None]], click.Command]:
    """All three choose their streams in the same way."""

    def decorate(action: Callable[["Saved"], None]) -> click.Command:
        @command.command(name, help=action.__doc__)
        @config_option
        @state_dir_option
        @click.argument("pipeline", required=False)
        @click.argument("stream", required=False)
        def subcommand(path: Path, state_dir: Path | None, pipeline: str | None, stream: str | None) -> None:
            if saved := find_saved(path, state_dir, pipeline, stream):
                action(saved)

        return subcommand

    return decorate


@_subcommand("list")
def _list(saved: "Saved") -> None:
    """List the streams, one to a line. Works beside a running daemon."""
    echo_table(saved.table())


@_subcommand("show")
def _show(saved: "Saved") -> None:
    """Print each stream's last value, alarm, model and forecast as JSON. Works beside a running daemon."""
    click.echo(saved.json())


@_subcommand("reset")
def _reset(saved: "Saved") -> None:
    """Forget what was learned: of one stream, one pipeline, or everything. Works beside a running daemon."""
    from edgeagent.daemon.desk import Request

    if saved.pipeline is None and sys.stdin.isatty():
        click.confirm(f"Forget everything that was learned in {saved.path}?", abort=True, err=True)
    count = saved.ask(Request("reset", saved.pipeline, saved.stream))["changed"]
    click.echo(f"Reset {count} stream{'s' * (count != 1)}.")
