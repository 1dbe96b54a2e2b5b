"""`edgeagent notify`: send a test message."""

from pathlib import Path

import click

from edgeagent.cli._options import config_option
from edgeagent.errors import AgentError, UserError


@click.command()
@config_option
def command(path: Path) -> None:
    """Send a test message to each of notify.urls."""
    from edgeagent.config.load import load
    from edgeagent.daemon.observe.paging.courier import Address

    config, failed = load(path), 0
    if not config.notify.urls:
        raise UserError(f'{path} has no address to notify. Add `notify: {{urls: ["${{ALARM_URL}}"]}}`')
    for address in [Address(url, place) for place, url in enumerate(config.notify.urls)]:
        sent = address.send(
            (f"{config.mqtt.session()}: A test", "Incidents will be told here. Nothing is wrong.", True)
        )
        click.echo(f"{address.name}: {'sent' if sent else 'FAILED'}")
        failed += not sent
    if failed:
        raise AgentError("not every address took the message. `apprise -vv -b test URL` shows why")
