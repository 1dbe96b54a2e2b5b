"""`edgeagent replay`"""

from pathlib import Path
from typing import Any

import click

from edgeagent.cli._reading import hints_from, reading_options
from edgeagent.errors import UserError

_FILE = click.Path(path_type=Path, readable=False)
_DASH = Path("-")


@click.command("replay")
@click.argument("data", type=_FILE)
@click.option(
    "-c",
    "--config",
    "config_path",
    type=_FILE,
    metavar="FILE",
    help="The pipelines. Without it, every numeric column goes to one `ar` pipeline.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["summary", "csv", "jsonl", "parquet"]),
    help="A summary (the default), a row for each value (csv, parquet), or a line for each MQTT message.",
)
@click.option(
    "--out",
    type=_FILE,
    metavar="FILE",
    help="Write there, not to standard output. A name in .csv, .jsonl or .parquet sets the default format.",
)
@click.option("--report", type=_FILE, metavar="FILE.html", help="Also write a report with charts, as one file.")
@reading_options
def command(
    data: Path,
    config_path: Path | None,
    form: str | None,
    out: Path | None,
    report: Path | None,
    **reading: Any,
) -> None:
    """Run a recorded file through the engine.

    DATA is a table of times and values: CSV or other delimited text, perhaps compressed, or .xlsx or Parquet. Its
    layout is recognised, and the options from --timezone on are needed only where a message asks for one. No broker and
    no saved state is touched.
    """
    from msgspec.structs import replace

    from edgeagent.recordings.tag_list import load_config
    from edgeagent.replay.feeds import DEFAULT
    from edgeagent.replay.session import replay_file

    data, out = Path("/dev/stdin") if data == _DASH else data, None if out == _DASH else out
    _check_kinds(out, report)
    _check_targets({"DATA": data, "-c": config_path, "--out": out, "--report": report})
    config = load_config(config_path, resolve_env=False) if config_path else DEFAULT
    hints = hints_from(config.timezone, **reading)
    config = replace(config, timezone=hints.timezone)
    implied = {".csv": "csv", ".jsonl": "jsonl", ".parquet": "parquet"}
    form = form or implied.get(out.suffix.lower() if out else "", "summary")
    replay_file(data, config, hints, form, out, report)


def _check_kinds(out: Path | None, report: Path | None) -> None:
    """Refuse a name that promises another kind of file than would be written."""
    suffix = out.suffix.lower() if out else ""
    if suffix in (".xlsx", ".xls", ".ods"):
        raise UserError(f"--out {out}: workbooks are not written. Give a name in .csv, which a spreadsheet opens")
    if suffix in (".html", ".htm"):
        raise UserError(f"--out {out}: this writes plain text. For a page with charts, give --report {out}")
    if report == _DASH:
        raise UserError("--report needs a file: give a name such as report.html")


def _check_targets(paths: dict[str, Path | None]) -> None:
    """Refuse to write over an input, or two outputs to one file."""
    seen: dict[object, str] = {}
    for option, path in paths.items():
        if path is None or (path.exists() and not path.is_file()):
            continue
        identity = (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()
        if identity in seen and option.startswith("--"):
            raise UserError(f"{option} {path} would overwrite the file given as {seen[identity]}: give it another name")
        seen[identity] = option
