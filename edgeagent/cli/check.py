"""`edgeagent check`: validate a configuration without connecting."""

from collections.abc import Iterator
from pathlib import Path

import click

from edgeagent.cli._options import config_option
from edgeagent.config.load import load
from edgeagent.config.mistakes import visible
from edgeagent.config.pipeline import Pipeline
from edgeagent.config.schema import Config
from edgeagent.payloads.router import Router


@click.command()
@config_option
def command(path: Path) -> None:
    """Validate a configuration without connecting."""
    config = load(path)
    router = Router(config)  # refuses a format whose extra is not installed
    for warning in _warnings(config, router, path.parent):
        click.echo(f"edgeagent: warning: {visible(warning)}", err=True)
    click.echo(f"{path} is valid. Broker {config.mqtt.address()!r}, time zone {config.timezone}.")
    width = max(len(pipeline.name) for pipeline in config.pipelines)
    for pipeline in config.pipelines:
        click.echo(visible(f"  {pipeline.name:{width}}  {pipeline.algorithm:5}  {_reads(pipeline)}"))


def _reads(pipeline: Pipeline) -> str:
    if pipeline.inputs:
        return ", ".join(pipeline.inputs)
    return pipeline.topic or f"column {pipeline.column}"


def _warnings(config: Config, router: Router, folder: Path) -> Iterator[str]:
    """What would trouble `run`. None is an error, as the file may be meant for another machine, or for `replay`."""
    files = {"password_file": config.mqtt.password_file}
    if tls := config.mqtt.tls:
        files |= {"tls.ca_file": tls.ca_file, "tls.cert_file": tls.cert_file, "tls.key_file": tls.key_file}
    for key, name in files.items():
        try:
            if name:
                (folder / name).stat()
        except OSError as error:
            yield f"the file that `mqtt.{key}` names cannot be found from here: {error.strerror}"
    for pipeline in config.pipelines:
        topics = [source.topic for source in pipeline.sources().values()] or [pipeline.topic]
        if None in topics:
            yield f"the pipeline `{pipeline.name}` reads a `column` with no `topic`, which only `replay` can feed"
        if any(topic and router.is_own(topic) for topic in topics):
            yield f"the pipeline `{pipeline.name}` names the agent's own output, which it never reads"
