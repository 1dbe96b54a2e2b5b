"""`edgeagent replay`"""

import codecs
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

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
@click.option(
    "--missing",
    type=float,
    multiple=True,
    metavar="NUMBER",
    help="A value that stands for no reading, such as -9999. May be repeated.",
)
@click.option("--timezone", metavar="ZONE", help="The plant's, such as Europe/Rome, in place of the configuration's.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 03/04/26.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="Which mark comes before the decimals.")
@click.option("--encoding", metavar="NAME", help="The file's, such as cp1251, if it is not UTF-8 or UTF-16.")
@click.option("--time-column", metavar="NAME", help="The column of times, by its name or its number.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
def command(
    data: Path,
    config_path: Path | None,
    form: str | None,
    out: Path | None,
    report: Path | None,
    missing: tuple[float, ...],
    timezone: str | None,
    date_order: str | None,
    decimal: str | None,
    encoding: str | None,
    time_column: str | None,
    sheet: str | None,
) -> None:
    """Run a recorded file through the engine.

    DATA is a table of times and values: CSV or other delimited text, perhaps compressed, or .xlsx or Parquet. Its
    layout is recognised, and the options from --timezone on are needed only where a message asks for one. No broker and
    no saved state is touched.
    """
    from msgspec.structs import replace

    from edgeagent.recordings.account import Hints
    from edgeagent.replay.feeds import DEFAULT
    from edgeagent.replay.session import replay_file

    data, out = Path("/dev/stdin") if data == _DASH else data, None if out == _DASH else out
    _check_names(timezone, encoding)
    _check_kinds(out, report)
    _check_targets({"DATA": data, "-c": config_path, "--out": out, "--report": report})
    config = DEFAULT
    if config_path:
        from edgeagent.config.load import load

        config = load(config_path, resolve_env=False)
    config = replace(config, timezone=timezone or config.timezone)
    mark = {"point": ".", "comma": ","}.get(decimal or "")
    hints = Hints(config.timezone, date_order, mark, encoding, sheet, time_column, missing)
    implied = {".csv": "csv", ".jsonl": "jsonl", ".parquet": "parquet"}
    form = form or implied.get(out.suffix.lower() if out else "", "summary")
    replay_file(data, config, hints, form, out, report)


def _check_names(timezone: str | None, encoding: str | None) -> None:
    try:
        ZoneInfo(timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"--timezone {timezone!r} is unknown: give a name such as Europe/Rome") from None
    try:
        "a".encode(codecs.lookup(encoding or "utf-8").name)
    except (LookupError, ValueError):
        raise UserError(f"--encoding {encoding!r} is unknown: give a name such as cp1252 or shift_jis") from None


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
