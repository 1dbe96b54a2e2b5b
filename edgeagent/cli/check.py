"""`edgeagent check`: validate a configuration without connecting."""

from collections.abc import Iterator
from pathlib import Path

import click

from edgeagent.cli._options import config_option
from edgeagent.config.mistakes import visible
from edgeagent.config.pipeline import Pipeline
from edgeagent.config.schema import Config
from edgeagent.daemon.observe.paging.courier import Address
from edgeagent.payloads.router import Router
from edgeagent.recordings.tag_list import load_config


@click.command()
@config_option
def command(path: Path) -> None:
    """Validate a configuration without connecting."""
    notes: list[str] = []
    config = load_config(path, notes=notes)
    router = Router(config)  # refuses a format whose extra is not installed
    for place, url in enumerate(config.notify.urls):
        Address(url, place)
    for warning in [*notes, *_warnings(config, router, path.parent)]:
        click.echo(f"edgeagent: warning: {visible(warning)}", err=True)
    click.echo(f"{path} is valid. Broker {config.mqtt.address()!r}, time zone {config.timezone}.")
    width = max(len(pipeline.name) for pipeline in config.pipelines)
    for pipeline in config.pipelines:
        listed = f"  ({len(pipeline.tags):,} in its tag list)" if pipeline.tags else ""
        click.echo(visible(f"  {pipeline.name:{width}}  {pipeline.algorithm:5}  {_reads(pipeline)}{listed}"))


def _reads(pipeline: Pipeline) -> str:
    if pipeline.inputs:
        return ", ".join(pipeline.inputs)
    return pipeline.topic or f"column {pipeline.column}"


def _warnings(config: Config, router: Router, folder: Path) -> Iterator[str]:
    """What would trouble `run`. None is an error, as the file may be meant for another machine, or for `replay`."""
    files = {"mqtt.password_file": config.mqtt.password_file, "http.token_file": config.http.token_file}
    if tls := config.mqtt.tls:
        files |= {f"mqtt.tls.{key}": getattr(tls, key) for key in ("ca_file", "cert_file", "key_file")}
    for key, name in files.items():
        try:
            if name:
                (folder / name).stat()
        except OSError as error:
            yield f"the file that `{key}` names cannot be found from here: {error.strerror}"
    for pipeline in config.pipelines:
        topics = [source.topic for source in pipeline.sources().values()] or [pipeline.topic]
        if None in topics:
            yield f"the pipeline `{pipeline.name}` reads a `column` with no `topic`, which only `replay` can feed"
        if any(topic and router.is_own(topic) for topic in topics):
            yield f"the pipeline `{pipeline.name}` names the agent's own output, which it never reads"
