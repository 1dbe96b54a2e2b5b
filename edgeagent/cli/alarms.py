"""`edgeagent alarms`: list them, acknowledge, shelve, or mark the values as real."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edgeagent.cli._options import config_option, config_path, state_dir_option
from edgeagent.cli._saved import echo_json, echo_table, find_saved
from edgeagent.errors import UserError

if TYPE_CHECKING:
    from edgeagent.daemon.desk import Verb

_VERBS: "dict[Verb, tuple[str, str, str]]" = {  # the help, what was done, and why nothing was
    "ack": ("Acknowledge: somebody has seen it.", "Acknowledged", "no alarm there is waiting to be acknowledged"),
    "shelve": ("Keep a stream's alarm off for a while.", "Shelved", "it has no streams yet"),
    "unshelve": ("End a shelving early.", "Unshelved", "nothing there is shelved"),
    "real": (
        "Say that the doubted values were true. The alarm ends, and the stream learns from them.",
        "Marked as real",
        "no value there is in doubt",
    ),
}


@click.group(invoke_without_command=True)
@click.option("-c", "--config", "path", type=Path, metavar="FILE", help="The configuration, if not edgeagent.yaml.")
@state_dir_option
@click.option("--history", is_flag=True, help="The latest changes, oldest first.")
@click.option("--format", "form", type=click.Choice(["table", "json"]), default="table")
@click.pass_context
def command(context: click.Context, path: Path | None, state_dir: Path | None, history: bool, form: str) -> None:
    """List the active and the shelved alarms, or act on them. Works beside a running daemon."""
    if context.invoked_subcommand:
        return
    from edgeagent.daemon.desk import Request

    saved = find_saved(config_path(context, None, path), state_dir)
    rows = saved.ask(Request("history" if history else "alarms")) if saved else []
    if form == "json":
        echo_json(rows)
    elif rows:
        heading = ("TIME", "CHANGE") if history else ("SINCE", "STATE")
        echo_table([(*heading, "INCIDENT", "PIPELINE", "STREAM", "DESCRIPTION", "MESSAGE"), *map(_row, rows)])
    elif saved:
        click.echo("No alarm has been raised." if history else "No alarms.")


def _row(alarm: dict[str, Any]) -> tuple[str, ...]:
    from edgeagent.config.tags import described_as

    if "change" in alarm:
        state = alarm["change"]
    elif alarm["shelved_until"]:
        state = f"shelved until {alarm['shelved_until'][:16]}Z"
    else:
        state = "acknowledged" if alarm["acknowledged"] else "ACTIVE"
    names = alarm["incident"] or "-", alarm["pipeline"], alarm["stream"]
    time = (alarm.get("since") or alarm["ts"])[:19] + "Z"
    return time, state, *names, described_as(alarm["description"], alarm["unit"]), alarm["message"]


def _add(verb: "Verb", words: str, done: str, idle: str) -> None:
    @command.command(verb, help=f"{words} Without STREAM, for every stream of the pipeline.", short_help=words)
    @config_option
    @state_dir_option
    @click.argument("pipeline")
    @click.argument("stream", required=False)
    def act(path: Path, state_dir: Path | None, pipeline: str, stream: str | None, duration: str | None = None) -> None:
        from edgeagent.daemon.desk import Request

        if not (saved := find_saved(path, state_dir)):
            raise UserError(f"there is no alarm to {verb}")
        result = saved.ask(Request(verb, pipeline, stream, duration=duration))
        count, until = result["changed"], f", until {result['shelved_until']}" if duration else ""
        click.echo(f"{done}: {count:,} stream{'s' * (count != 1)}{until}." if count else f"Nothing to do: {idle}.")

    if verb == "shelve":
        act.params.append(click.Option(["--for", "duration"], required=True, metavar="TIME", help="Such as 8h or 7d."))


for _verb, _words in _VERBS.items():
    _add(_verb, *_words)
