"""`edgeagent demo`: a simulated plant, a broker of its own and the real daemon."""

import logging

import click

from edgeagent.cli._options import duration_of
from edgeagent.config.daemon import Http
from edgeagent.errors import UserError


@click.command()
@click.option("--duration", metavar="TIME", help="How long the plant runs, such as 30s. Unset, until Ctrl-C.")
@click.option("--listen", metavar="HOST:PORT", help="The HTTP address, or off. Unset, 127.0.0.1:9883 or a free port.")
def command(duration: str | None, listen: str | None) -> None:
    """Watch the agent clean a simulated plant. Needs no broker."""
    milliseconds = None if duration is None else duration_of("--duration", duration)
    try:
        http = None if listen is None else Http(listen=listen)
    except ValueError as error:
        raise UserError(f"--listen: {error}") from None
    from edgeagent.daemon.observe import logs
    from edgeagent.daemon.observe.paging import pager
    from edgeagent.demo import show

    logs.start(logging.WARNING)
    pager.log.disabled = True  # the narrator tells of the alarms
    show.run(milliseconds, http)
