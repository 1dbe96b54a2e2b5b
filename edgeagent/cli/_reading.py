"""The options that settle what a recorded file leaves open."""

import codecs
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

from edgeagent.errors import UserError

if TYPE_CHECKING:
    from edgeagent.recordings.account import Hints

_OPTIONS = (
    click.option(
        "--missing",
        type=float,
        multiple=True,
        metavar="NUMBER",
        help="A value that stands for no reading, such as -9999. May be repeated.",
    ),
    click.option(
        "--timezone", metavar="ZONE", help="The plant's, such as Europe/Rome, in place of the configuration's."
    ),
    click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 03/04/26."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="Which mark comes before the decimals."),
    click.option("--encoding", metavar="NAME", help="The file's, such as cp1251, if it is not UTF-8 or UTF-16."),
    click.option("--time-column", metavar="NAME", help="The column of times, by its name or its number."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def hints_from(plant_zone: str, timezone: str | None, decimal: str | None, **others: Any) -> "Hints":
    from edgeagent.recordings.account import Hints

    _check_names(timezone, others["encoding"])
    return Hints(timezone or plant_zone, decimal={"point": ".", "comma": ","}.get(decimal or ""), **others)


def _check_names(timezone: str | None, encoding: str | None) -> None:
    try:
        ZoneInfo(timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"--timezone {timezone!r} is unknown: give a name such as Europe/Rome") from None
    try:
        "a".encode(codecs.lookup(encoding or "utf-8").name)
    except (LookupError, ValueError):
        raise UserError(f"--encoding {encoding!r} is unknown: give a name such as cp1252 or shift_jis") from None
