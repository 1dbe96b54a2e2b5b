"""What the commands that work on the state folder share."""

import gc
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from edgeagent.daemon.saved import Saved


def find_saved(
    path: Path, state_dir: Path | None, pipeline: str | None = None, stream: str | None = None
) -> "Saved | None":
    from edgeagent.daemon.saved import Saved

    # Reading the state makes a great many objects and no garbage, and half the time would go on looking for some.
    gc.disable()
    click.get_current_context().call_on_close(gc.enable)
    saved = Saved(path, state_dir, pipeline, stream)
    if saved.exists():
        return saved
    click.echo(f"Nothing is saved in {saved.path}. For another folder, give --state-dir.", err=True)
    return None


def echo_table(rows: Sequence[Sequence[str]]) -> None:
    """The first row is the heading. A column with nothing under it is left out."""
    from edgeagent.config.mistakes import visible

    columns = [list(map(visible, column)) for column in zip(*rows, strict=True) if any(column[1:]) or len(rows) == 1]
    widths = [max(map(len, column)) for column in columns]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True))
    click.echo("\n".join(lines))


def echo_json(rows: Sequence[object]) -> None:
    """A list, with one item to a line."""
    click.echo("[" + ",".join(f"\n  {json.dumps(row)}" for row in rows) + "\n]" if rows else "[]")
