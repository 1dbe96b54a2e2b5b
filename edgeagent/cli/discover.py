"""`edgeagent discover`: listen, then print a working configuration for what was heard."""

from pathlib import Path
from typing import Any

import click
from msgspec import to_builtins
from msgspec.structs import replace

from edgeagent.cli._listening import overhear
from edgeagent.cli._options import duration_of
from edgeagent.config.checks import check_filter
from edgeagent.config.daemon import Mqtt, Tls
from edgeagent.config.mistakes import Mistake
from edgeagent.errors import AgentError, UserError
from edgeagent.times import SECOND, format_duration

_FILE = click.Path(exists=True, dir_okay=False, resolve_path=True)


@click.command(short_help="Listen to a broker, and print a configuration for it.")
@click.option("--url", required=True, metavar="URL", help="The broker, such as mqtt://localhost:1883.")
@click.option("--topic", default="#", metavar="FILTER", show_default=True, help="What to listen to.")
@click.option("--duration", default="30s", metavar="TIME", show_default=True, help="How long; Ctrl-C ends it sooner.")
@click.option("--username", help="The login, if the broker asks for one.")
@click.option("--password-file", type=_FILE, help="A file that holds its password.")
@click.option("--ca-file", type=_FILE, help="The authority that signed the broker's certificate.")
@click.option("--cert-file", type=_FILE, help="A client certificate.")
@click.option("--key-file", type=_FILE, help="Its private key.")
def command(url: str, topic: str, duration: str, username: str | None, password_file: str | None, **tls: Any) -> None:
    """Listen to a broker, then print a configuration for what was heard. Nothing is published."""
    from edgeagent.payloads.discover.draft import draft
    from edgeagent.payloads.discover.survey import survey
    from edgeagent.payloads.sparkplug import NAMESPACE, node_filter

    try:
        mqtt = Mqtt(url, username=username, password_file=password_file, tls=Tls(**tls) if any(tls.values()) else None)
        mqtt.address()
        check_filter(topic, ())
    except (ValueError, Mistake) as error:
        raise UserError(str(error).replace("`url`", "--url")) from None
    seconds = duration_of("--duration", duration) / SECOND
    ear = overhear(mqtt, Path(), [node_filter(topic) if topic.startswith(f"{NAMESPACE}/") else topic], seconds)

    found = survey(ear.messages, topic)
    heard = f"{len(ear.messages)} messages in {format_duration(min(ear.seconds, seconds) * SECOND)}"
    if not found.proposals:
        example = "".join(f" (on {name!r}, {why})" for name, why in list(found.left_out.items())[:1])
        raise AgentError(f"no readings in {heard}{example}: try a longer --duration, or another --topic")
    streams = sum(len(it.streams) for it in found.proposals)
    click.echo(f"Found {streams} streams in {heard}", err=True)
    click.echo(draft(found, _without_secrets(mqtt), f"Written by `edgeagent discover` from {heard}."), nl=False)


def _without_secrets(mqtt: Mqtt) -> dict[str, Any]:
    """The `mqtt` section, with a variable in place of a password that the URL held."""
    from edgeagent.payloads.discover.draft import Verbatim

    address = mqtt.address()
    public = replace(mqtt, url=repr(address), username=mqtt.username or address.username)
    section: dict[str, Any] = {"url": public.url} | to_builtins(public)
    if address.password and not mqtt.password_file:
        section["password"] = Verbatim("${MQTT_PASSWORD:-}  # set this variable, or use password_file")
    return section
