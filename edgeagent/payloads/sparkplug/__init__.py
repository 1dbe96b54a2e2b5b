"""Sparkplug B 3.0, read and written. Its modules need protobuf, so call `require` before importing them."""

from functools import lru_cache

from edgeagent.errors import UserError
from edgeagent.payloads.topics import matches

NAMESPACE = "spBv1.0"
LEVELS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}  # in the topics that hold metrics


def require() -> None:
    try:
        import google.protobuf  # noqa: F401
    except ImportError:
        raise UserError("Sparkplug needs an extra: pip install 'edgeagent[sparkplug]'") from None


def topic_of(group: str, kind: str, node: str, device: str = "") -> str:
    return f"{NAMESPACE}/{group}/{kind}/{node}" + (f"/{device}" if device else "")


def node_filter(filter: str) -> str:
    """The filter widened to all that its nodes send, as a device's data needs their births, deaths and sequence.

    >>> node_filter("spBv1.0/works/DDATA/plc1/pump")
    'spBv1.0/works/+/plc1/#'
    """
    levels = filter.split("/")[:4]
    if len(levels) > 2 and levels[2] != "#":
        levels[2] = "+"
    return "/".join(levels if levels[-1] == "#" else [*levels, "#"])


@lru_cache(maxsize=4096)
def wants(filter: str, address: str) -> bool:
    """Whether a filter asks for a node's or a device's metrics. One message type stands for all three of its kind."""
    group, node, *device = address.split("/")
    kinds = [kind for kind, levels in LEVELS.items() if levels == 4 + len(device)]
    return any(matches(filter, topic_of(group, kind, node, *device)) for kind in kinds)
