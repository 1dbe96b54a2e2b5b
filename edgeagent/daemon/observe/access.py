"""Who may change things over HTTP: whoever has the token."""

import hashlib
import hmac
import threading
import time
from pathlib import Path

from edgeagent.config.daemon import Http
from edgeagent.errors import UserError

_GUESSES = 10  # wrong ones from an address, and after those one each `_PAUSE`
_ALL_GUESSES = 100  # from all addresses together
_PAUSE = 6.0  # seconds


def read_token(http: Http, folder: Path) -> bytes | None:
    if http.token_file is None:
        return None
    path = folder / http.token_file
    try:
        token = path.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        raise UserError(f"cannot read http.token_file, {path}: {error.strerror}") from None
    if not token or not token.isascii() or not token.decode().isprintable():
        raise UserError(f"{path} must hold the token as one line of ASCII. Make one with `openssl rand -hex 24`")
    return token


class Guard:
    """It is used from the server's threads."""

    def __init__(self, token: bytes | None) -> None:
        self.token = token
        self.refused = 0
        self._lock = threading.Lock()
        self._debts: dict[str, float] = {}  # until when each address pays for its wrong guesses; "" is all of them

    def refusal(self, authorization: str, address: str) -> tuple[int, str] | None:
        """An HTTP status and the reason, unless the header has the token."""
        if self.token is None:
            return 403, "HTTP is read-only. To change things through it, set http.token_file"
        scheme, _, given = authorization.strip().partition(" ")
        if scheme.lower() != "bearer":  # no guess, so a page from another origin cannot lock an operator out
            return 401, "send the token, as `Authorization: Bearer <token>`"
        with self._lock:
            moment = time.monotonic()
            debts = self._debts = {key: until for key, until in self._debts.items() if until > moment}
            limits = ((address, _GUESSES), ("", _ALL_GUESSES))
            if any(debts.get(key, 0) - moment > (most - 1) * _PAUSE for key, most in limits):
                return 429, "too many wrong tokens: wait a few seconds"
            if hmac.compare_digest(_digest(given.strip().encode(errors="replace")), _digest(self.token)):
                return None
            self.refused += 1
            for key, _ in limits:
                debts[key] = debts.get(key, moment) + _PAUSE
        return 401, "the token is wrong"


def _digest(token: bytes) -> bytes:
    """So that not even the length shows in the time that a comparison takes."""
    return hashlib.sha256(token).digest()
