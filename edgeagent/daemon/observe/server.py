"""A small HTTP server, with a thread for each request so that a slow client holds up nobody."""

import logging
import re
import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler
from ipaddress import ip_address
from socketserver import ThreadingTCPServer
from typing import Any, Protocol
from urllib.parse import parse_qsl

from edgeagent.config.daemon import join_host
from edgeagent.daemon.observe.logs import Throttle
from edgeagent.errors import AgentError

Response = tuple[int, str, bytes, dict[str, str]]  # status, content type, body, further headers

_MOST_CLIENTS = 64  # `select` in the loop takes only low descriptors, and each client costs a thread
_MOST_BODY = 4096  # bytes
_DRAINED = 2_000_000  # of a larger one, so that its sender gets to read the refusal
_FOR_MACHINES = ("/metrics", "/healthz", "/readyz")


class Responder(Protocol):
    def get(self, path: str, query: dict[str, str]) -> Response: ...

    def post(self, path: str, body: bytes, authorization: str, client: str) -> Response: ...


def text(status: int, words: str) -> Response:
    return status, "text/plain; charset=utf-8", f"{words}\n".encode(), {}


class Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = _MOST_CLIENTS

    def __init__(self, host: str, port: int, routes: Responder) -> None:
        self.routes = routes
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._log = Throttle(logging.getLogger(__name__))
        self._clients: set[object] = set()
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise AgentError(
                f"cannot listen on {join_host(host, port)}: {error.strerror}. Change http.listen, or set it to off"
            ) from None
        self.url = f"http://{join_host(host, self.server_address[1])}/"
        threading.Thread(target=self.serve_forever, args=(3600,), name="http", daemon=True).start()

    def rebound(self, host: str) -> bool:
        """Whether a foreign name leads to a loopback server, as when a web site points its own there to read it."""
        name = re.sub(r":\d+$", "", host).lower()
        local = re.fullmatch(r"[\d.]*|\[.*\]|(.+\.)?localhost", name) or name == socket.gethostname().lower()
        return not local and ip_address(str(self.server_address[0])).is_loopback

    def verify_request(self, request: object, _address: object) -> bool:
        self._clients.add(request)
        return len(self._clients) <= _MOST_CLIENTS

    def shutdown_request(self, request: Any) -> None:
        self._clients.discard(request)
        super().shutdown_request(request)

    def handle_error(self, _request: object, _address: object) -> None:
        if not isinstance(error := sys.exception(), OSError):  # that is only a client that has gone
            self._log.log("request", logging.ERROR, "an HTTP request failed: %r", error)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    server_version, sys_version = "edgeagent", ""
    timeout = 10

    def _respond(self) -> Response:
        path, _, query = self.path.partition("?")
        if path not in _FOR_MACHINES and self.server.rebound(self.headers.get("Host", "")):
            return text(403, "on loopback, open this page as localhost or by its address")
        if self.command != "POST":
            return self.server.routes.get(path, dict(parse_qsl(query)))
        length = self.headers.get("Content-Length", "0")
        if not re.fullmatch(r"[0-9]{1,18}", length) or "Transfer-Encoding" in self.headers:
            return text(411, "give the body's Content-Length")
        if int(length) > _MOST_BODY:
            self.rfile.read(int(length) * (int(length) <= _DRAINED))
            return text(413, f"a body may have {_MOST_BODY} bytes")
        authorization = self.headers.get("Authorization", "")
        return self.server.routes.post(path, self.rfile.read(int(length)), authorization, self.client_address[0])

    def do_GET(self) -> None:
        try:
            status, kind, body, headers = self._respond()
        except TimeoutError:
            status, kind, body, headers = text(503, "the processing loop does not answer")
        self.send_response(status)
        usual = {"Content-Type": kind, "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
        for name, value in (usual | headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_POST = do_GET

    def log_message(self, *_: object, **__: object) -> None:
        """Scrapes would fill the log."""
