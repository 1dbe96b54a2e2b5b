"""`edgeagent run`: the daemon."""

import signal
from pathlib import Path

import click

from edgeagent.cli._options import config_option, state_dir_option


@click.command()
@config_option
@state_dir_option
def command(path: Path, state_dir: Path | None) -> None:
    """Run the daemon. SIGHUP reloads the configuration, and SIGTERM or Ctrl-C stops it."""
    # Signals wait until the daemon can handle them, as its imports take seconds on a small gateway.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP, signal.SIGTERM, signal.SIGINT})
    from edgeagent.daemon import service
    from edgeagent.daemon.observe import logs

    logs.start()
    service.run(path, state_dir)
