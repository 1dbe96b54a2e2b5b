"""`edgeagent health`: the streams, worst first."""

import csv
import io
from pathlib import Path

import click

from edgeagent.cli._options import config_option, state_dir_option
from edgeagent.cli._saved import echo_json, echo_table, find_saved

_COLUMNS = ("pipeline", "stream", "description", "unit", "status", "availability", "reason")


@click.command()
@config_option
@state_dir_option
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table")
def command(path: Path, state_dir: Path | None, form: str) -> None:
    """Which sensors need you: the streams, worst first. Works beside a running daemon."""
    from edgeagent.config.tags import described_as
    from edgeagent.daemon.desk import Request
    from edgeagent.replay.writers import as_text

    saved = find_saved(path, state_dir)
    rows = saved.ask(Request("streams")) if saved else []
    if form == "json":
        echo_json(rows)
    elif form == "csv":
        out = io.StringIO()
        cells = ([as_text(it) if isinstance(it := row[key], str) else it for key in _COLUMNS] for row in rows)
        csv.writer(out).writerows([_COLUMNS, *cells])
        click.echo(out.getvalue().encode("utf-8" if out.getvalue().isascii() else "utf-8-sig"), nl=False)
    elif rows:
        table = [("STATUS", "AVAILABLE", "PIPELINE", "STREAM", "DESCRIPTION", "WHY")]
        for it in rows:
            names = it["pipeline"], it["stream"], described_as(it["description"], it["unit"])
            table.append((it["status"], f"{it['availability']:.1%}", *names, it["reason"] * (it["status"] != "ok")))
        echo_table(table)
    elif saved:
        click.echo("No stream has been heard yet.")
