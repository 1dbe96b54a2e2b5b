"""The sections that only the daemon reads: the broker, the state folder, HTTP and notifications."""

import os
import re
import socket
from typing import Annotated, NamedTuple
from urllib.parse import unquote, urlsplit

from msgspec import Meta

from edgeagent.config.fields import Duration, Section, doc
from edgeagent.times import HOUR, SECOND, parse_duration

PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Address(NamedTuple):
    """A broker's URL in parts."""

    scheme: str
    host: str
    port: int
    path: str  # for WebSockets, with any query
    username: str | None
    password: str | None

    @property
    def secure(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    def __repr__(self) -> str:
        """The URL without the parts that can hold a secret."""
        return f"{self.scheme}://{join_host(self.host, self.port)}{self.path.partition('?')[0]}"


def join_host(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


class Tls(Section, frozen=True):
    """For `mqtts://` and `wss://`. Paths are relative to this file."""

    ca_file: Annotated[str | None, doc("The authority that signed the broker's certificate. Unset, the system's.")] = (
        None
    )
    cert_file: Annotated[str | None, doc("The agent's own certificate, if the broker asks for one.")] = None
    key_file: Annotated[str | None, doc("Its private key, unless `cert_file` holds that too.")] = None
    verify: Annotated[bool, doc("`false` accepts any certificate, so anyone on the way can pose as the broker.")] = True

    def __post_init__(self) -> None:
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs `cert_file`")


class Mqtt(Section, frozen=True):
    url: Annotated[str, doc("The broker: `mqtt://`, `mqtts://`, `ws://` or `wss://`.")] = "mqtt://localhost:1883"
    client_id: Annotated[str | None, doc("Names the session. Unset, it is `edgeagent-<host name>`.")] = None
    username: Annotated[str | None, doc("The login, if the broker asks for one.")] = None
    password: Annotated[str | None, doc("Write `${NAME}` to take it from the environment.")] = None
    password_file: Annotated[
        str | None,
        doc("A file that holds the password. With neither set, it is the systemd credential `mqtt-password`, if any."),
    ] = None
    tls: Annotated[Tls | None, doc("Certificates.")] = None
    keepalive: Annotated[Duration, doc("A link that stalls is given up after twice this time.")] = "30s"
    escape: Annotated[str, doc('Further characters to percent-encode in published topics. NATS needs `" ."`.')] = ""

    def __post_init__(self) -> None:
        if re.search(r"[A-Za-z0-9/%]", self.escape):
            raise ValueError("`escape` takes no letters, digits, `/` or `%`")
        if self.password is not None and self.password_file is not None:
            raise ValueError("set `password` or `password_file`, not both")
        if not SECOND <= parse_duration(self.keepalive) <= 18 * HOUR:
            raise ValueError("`keepalive` must be between 1s and 18h")
        if self.client_id is not None and not re.fullmatch(r"[^+#\x00-\x1f\x7f-\x9f]{1,256}", self.client_id):
            raise ValueError("`client_id` goes into a topic, so it needs 1 to 256 characters and no `+` or `#`")
        address = self.address()
        if self.tls and not address.secure:
            raise ValueError("`tls` has no effect unless `url` starts with mqtts:// or wss://")
        if (self.password or self.password_file) and not (self.username or address.username):
            raise ValueError("a password needs a `username`")

    def address(self) -> Address:
        """The parts of `url`. No error quotes it, as it may hold a password."""
        try:
            url = urlsplit(self.url.strip())
            port = url.port
            (url.hostname or "").encode("idna")
        except ValueError:
            raise ValueError("`url` has a bad host or port: write it like mqtt://broker:1883") from None
        if url.scheme not in PORTS or not url.hostname:
            raise ValueError("`url` must start with mqtt://, mqtts://, ws:// or wss:// and name a host")
        path = ""
        if url.scheme in ("ws", "wss"):
            path = (url.path or "/mqtt") + (f"?{url.query}" if url.query else "")
        username, password = (part and unquote(part) for part in (url.username, url.password))
        return Address(url.scheme, url.hostname, port or PORTS[url.scheme], path, username, password)

    def session(self) -> str:
        """The client id in use. systemd's template unit sets the variable, so that instances share no session."""
        parts = ("edgeagent", socket.gethostname(), os.environ.get("EDGEAGENT_INSTANCE"))
        return self.client_id or "-".join(filter(None, parts))


class State(Section, frozen=True):
    dir: Annotated[str | None, doc("Relative to this file. Unset, it is `$STATE_DIRECTORY`, or else `state`.")] = None
    snapshot_interval: Annotated[
        Duration, doc("How often the streams that changed are saved. Large snapshots are spaced wider, to spare flash.")
    ] = "60s"
    commit_interval: Annotated[
        Duration, doc("The time between writes to the journal under load. Longer spares flash, and delays results.")
    ] = "7ms"

    def __post_init__(self) -> None:
        if not parse_duration(self.snapshot_interval):
            raise ValueError("`snapshot_interval` must be more than 0")
        if parse_duration(self.commit_interval) > 10 * SECOND:
            raise ValueError("`commit_interval` must be at most 10s")


class Http(Section, frozen=True):
    listen: Annotated[
        str,
        Meta(examples=["127.0.0.1:9883", "off"]),
        doc("`HOST:PORT` for metrics, health and the status page, or `off`. `:PORT` is every interface."),
    ] = "127.0.0.1:9883"
    token_file: Annotated[
        str | None, doc("A file with the token that lets HTTP acknowledge and shelve. Unset, HTTP is read-only.")
    ] = None

    def __post_init__(self) -> None:
        self.address()

    def address(self) -> tuple[str, int] | None:
        """The host and port, or None for `off`."""
        if self.listen == "off":
            return None
        found = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]*)):(\d{1,5})", self.listen, re.ASCII)
        if not found or int(found[3]) > 65535:
            raise ValueError("`listen` must be HOST:PORT, such as 127.0.0.1:9883, or off")
        return found[1] or found[2] or "0.0.0.0", int(found[3])


class Notify(Section, frozen=True):
    """It needs the extra `notify`."""

    urls: Annotated[
        tuple[str, ...], doc("Where incidents are told, in Apprise's syntax. They are secrets, so write `${NAME}`.")
    ] = ()
    delay: Annotated[Duration, doc("How long an incident gathers before its one message.")] = "30s"
