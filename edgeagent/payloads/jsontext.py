"""JSON as devices write it, within limits, and paths into it."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import msgspec

from edgeagent.payloads.readings import Decoded, Refusal, excerpt

ABSENT: Any = object()
Steps = tuple[str, ...]  # keys

_strict = msgspec.json.Decoder().decode
_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STRING_OR_NAN = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|[+-]?\b(?:nan|inf(?:inity)?)\b', re.IGNORECASE | re.DOTALL)


def parse(payload: bytes, max_depth: int) -> Any:
    """The document. Text that does not begin like JSON is returned as it is, since it may be a bare value."""
    brackets = len(payload) > 2 * max_depth and payload.count(b"{") + payload.count(b"[")
    if brackets > max_depth and _too_deep(payload, max_depth):
        raise Refusal("too_deep", f"nested over {max_depth} deep; raise capacity.max_depth if that is meant")
    try:
        return _strict(payload)
    except ValueError:
        return _lenient(payload)


def to_text(payload: bytes) -> str:
    """UTF-8, or else Latin-1, in which older devices write units such as °C."""
    try:
        return payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        return payload.decode("latin-1").strip(" \t\r\n\0")


def _lenient(payload: bytes) -> Any:
    """What strict JSON forbids and devices send: C's `nan` and `inf`, 1e999, a byte-order mark, a closing NUL."""
    text = to_text(payload)
    if not text.startswith(("{", "[", '"')):
        return text
    try:
        # No int of any use has 300 digits, and Python refuses to convert the longest.
        return json.loads(
            _STRING_OR_NAN.sub(lambda found: found[1] or "null", text),
            strict=False,
            parse_int=lambda digits: int(digits) if len(digits) < 300 else None,
        )
    except ValueError as error:
        raise Refusal("malformed", f"{excerpt(text)} is not JSON: {error}") from None


def _too_deep(payload: bytes, limit: int) -> bool:
    """Measures the nesting without building anything, by peeling the innermost brackets off in turn."""
    unescaped = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    outline = unescaped.translate(_SQUARE, _NOT_STRUCTURE).replace(b'""', b"")
    brackets = b"".join(outline.split(b'"')[::2])
    for peeled in range(limit):
        if b"[]" not in brackets:
            return peeled + brackets.count(b"[") > limit
        brackets = brackets.replace(b"[]", b"")
    return b"[" in brackets


def items(node: Any, out: Decoded) -> Iterator[Any]:
    """The elements of a list, and of the lists in it; or the node itself."""
    if type(node) is not list:
        yield node
        return
    out.make_room(len(node))
    for element in node:
        if type(element) is list:
            yield from items(element, out)
        else:
            yield element


@lru_cache(maxsize=1024)
def steps(path: str) -> Steps:
    return tuple(re.split("[./]", path))


def locate(node: Any, path: str) -> tuple[Steps, Any]:
    """The keys that lead along a path, and what is there or ABSENT. A key may itself hold dots and slashes.

    >>> locate({"a.b": {"c": [4, 5]}}, "a.b.c.1")
    (('a.b', 'c', '1'), 5)
    """
    for key, rest in _cuts(path):
        if type(node) is dict and key in node:
            child = node[key]
        elif type(node) is list and key.isdecimal() and int(key) < len(node):
            child = node[int(key)]
        else:
            continue
        keys, found = ((), child) if rest is None else locate(child, rest)
        if found is not ABSENT:
            return (key, *keys), found
    return (), ABSENT


def find(node: dict[str, Any], paths: tuple[str, ...]) -> Any:
    """What is at the first of the paths that leads anywhere, or ABSENT."""
    for path in paths:
        if path in node:
            return node[path]
        if ("." in path or "/" in path) and (found := locate(node, path)[1]) is not ABSENT:
            return found
    return ABSENT


@lru_cache(maxsize=1024)
def _cuts(path: str) -> list[tuple[str, str | None]]:
    """Each way to split a path into a first key and the rest."""
    return [(path, None), *((path[:at], path[at + 1 :]) for at, char in enumerate(path) if char in "./")]
