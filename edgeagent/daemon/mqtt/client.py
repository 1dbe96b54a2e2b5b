"""A paho client set up from the `mqtt` section: transport, TLS and login. No message here quotes a secret."""

import os
import socket
import ssl
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from edgeagent.config.daemon import Mqtt, Tls
from edgeagent.errors import UserError
from edgeagent.times import SECOND, parse_duration

CREDENTIAL = "mqtt-password"  # the file's name in systemd's $CREDENTIALS_DIRECTORY
CONNECT_TIMEOUT = 10.0  # seconds
RECEIVE_MAXIMUM = 1000  # messages that the broker may send ahead of our acks
NEVER = 0xFFFFFFFF  # as a session's expiry

Will = tuple[str, bytes, int, bool]  # its topic, payload and QoS, and whether it is retained


class Connector:
    """Makes clients for one broker. It reads the files at once, from `folder`, and raises UserError if it cannot."""

    def __init__(self, mqtt: Mqtt, folder: Path) -> None:
        self.address = mqtt.address()
        self.keepalive = parse_duration(mqtt.keepalive) // SECOND
        self._username = mqtt.username or self.address.username
        self._password = _password(mqtt, folder) or self.address.password
        self._tls = _tls_context(mqtt.tls or Tls(), folder) if self.address.secure else None

    def connect(self, client_id: str, will: Will | None, *, v5: bool, persistent: bool) -> Client:
        """Open the socket and send CONNECT. Blocks, and raises OSError."""
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if v5 else not persistent,
            protocol=MQTTv5 if v5 else MQTTv311,
            transport="websockets" if self.address.path else "tcp",
        )
        client.connect_timeout = CONNECT_TIMEOUT
        client.on_socket_open = _no_delay
        if self.address.path:
            client.ws_set_options(self.address.path)
        if self._tls:
            client.tls_set_context(self._tls)
        if self._username:
            client.username_pw_set(self._username, self._password)
        if will:
            client.will_set(*will)
        options: dict[str, Any] = {}
        if v5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            properties.SessionExpiryInterval = NEVER if persistent else 0
            options = {"clean_start": not persistent, "properties": properties}
        client.connect(self.address.host, self.address.port, self.keepalive, **options)
        return client


def explain(error: OSError) -> str:
    """Why a connection could not be opened, and what to check."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the broker's certificate is not trusted ({error.verify_message}): set mqtt.tls.ca_file to the authority "
            "that signed it, and use the host name that it was issued for"
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason or error}): check that this port speaks TLS, and mqtt.tls.cert_file"
    if isinstance(error, socket.gaierror):
        return f"the host name is not known ({error.strerror})"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused: check that the broker runs and listens on this port"
    return error.strerror or str(error)


def _no_delay(_client: Client, _userdata: object, sock: Any) -> None:
    # paho's WebSocket wrapper has no setsockopt, so go by the descriptor.
    with socket.socket(fileno=os.dup(sock.fileno())) as plain:
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _password(mqtt: Mqtt, folder: Path) -> str | None:
    if mqtt.password is not None:
        return mqtt.password
    if mqtt.password_file is not None:
        path = folder / mqtt.password_file
    else:
        credentials = os.environ.get("CREDENTIALS_DIRECTORY")
        if not credentials or not (path := Path(credentials, CREDENTIAL)).exists():
            return None
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n") or None
    except OSError as error:
        raise UserError(f"mqtt.password_file: cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise UserError(f"mqtt.password_file: {path} is not UTF-8 text; save it again as UTF-8") from None


def _tls_context(tls: Tls, folder: Path) -> ssl.SSLContext:
    def find(key: str, name: str | None) -> Path | None:
        if name and not ((folder / name).is_file() and os.access(folder / name, os.R_OK)):
            raise UserError(f"mqtt.tls.{key}: cannot read {folder / name}; check the path and its permissions")
        return folder / name if name else None

    def no_passphrase() -> str:  # OpenSSL would otherwise prompt on a terminal that a service does not have
        raise UserError("mqtt.tls.key_file: the key has a passphrase; remove it with `openssl pkey -in OLD -out NEW`")

    ca, cert, key = find("ca_file", tls.ca_file), find("cert_file", tls.cert_file), find("key_file", tls.key_file)
    try:
        context = ssl.create_default_context(cafile=ca)
    except ssl.SSLError:
        raise UserError(f"mqtt.tls.ca_file: {ca} holds no PEM certificate") from None
    # Python 3.13 began to insist on extensions that most plants' own authorities leave out.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if not tls.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    if cert:
        try:
            context.load_cert_chain(cert, key, no_passphrase)
        except ssl.SSLError:
            raise UserError(f"mqtt.tls: {cert} and {key or 'its key'} are not a PEM certificate and its key") from None
    return context
