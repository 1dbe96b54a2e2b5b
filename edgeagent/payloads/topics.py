"""MQTT topics: matching filters, merging them, and making any name fit into one."""

import re
from collections.abc import Iterable
from hashlib import blake2b
from itertools import zip_longest
from urllib.parse import quote

from edgeagent.config.schema import Config

MAX_NAME = 1024  # characters; even with each of them percent-encoded, a topic stays within MQTT's 65,535 bytes
_MAX_SLASHES = 199  # Mosquitto drops a client whose topic has over 200 levels

# Wildcards and the escape itself, then what MQTT lets a broker refuse: controls, surrogates and non-characters.
_PLANE_ENDS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_UNSAFE = re.compile(f"[+#%\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_PLANE_ENDS}]")


def matches(filter: str, topic: str) -> bool:
    """Whether a subscription to `filter` receives `topic`.

    >>> matches("plant/+/flow", "plant/a/flow"), matches("plant/#", "plant"), matches("#", "$SYS/load")
    (True, True, False)
    """
    if topic.startswith("$") and filter.startswith(("+", "#")):
        return False
    for wanted, level in zip_longest(filter.split("/"), topic.split("/")):
        if wanted == "#":
            return True
        if level is None or wanted not in ("+", level):
            return False
    return True


def disjoint(filters: Iterable[str]) -> list[str]:
    """Filters that receive all that these do, and no topic twice. Two that partly overlap become a wider one.

    >>> disjoint(["a/+/x", "a/b/+", "c/d", "c/#"])
    ['a/+/+', 'c/#']
    """
    given = set(filters)
    plain = {it for it in given if "+" not in it and "#" not in it}
    wild: list[str] = []
    pending = sorted(given - plain)
    while pending:
        candidate = pending.pop()
        for other in wild:
            if (wider := _merge(candidate, other)) is not None:
                wild.remove(other)
                pending.append(wider)
                break
        else:
            wild.append(candidate)
    return sorted(wild + [topic for topic in plain if not any(matches(it, topic) for it in wild)])


def _merge(first: str, second: str) -> str | None:
    """The narrowest filter that covers both, or None if no topic matches both."""
    if first.startswith("$") != second.startswith("$"):
        return None
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if one is None or other is None or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)


def shorten(name: str) -> str:
    """The name, or if it is too long, its start and a digest that tells it from others."""
    if len(name) <= MAX_NAME:
        return name
    digest = blake2b(name.encode(errors="surrogatepass"), digest_size=8).hexdigest()
    return f"{name[: MAX_NAME - len(digest) - 1]}~{digest}"


def escape(name: str) -> str:
    """The name with what a topic cannot hold percent-encoded.

    >>> escape("tank #1/level %")
    'tank %231/level %25'
    """
    return _UNSAFE.sub(lambda found: quote(found[0], errors="surrogatepass"), shorten(name))


def output_topic(prefix: str, kind: str, pipeline: str, name: str) -> str:
    """A topic that a broker accepts, whatever the name."""
    *levels, rest = f"{prefix}/{kind}/{escape(pipeline)}/{escape(name)}".split("/", _MAX_SLASHES)
    return "/".join([*levels, rest.replace("/", "%2F")])


def further_escapes(config: Config) -> dict[int, str]:
    """`mqtt.escape`, as a table for `str.translate`."""
    return {ord(it): "%" + it.encode().hex("%").upper() for it in config.mqtt.escape}


def status_topic(config: Config) -> str:
    """As the broker sees it."""
    return config.output.prefix + f"/status/{config.mqtt.session()}".translate(further_escapes(config))
