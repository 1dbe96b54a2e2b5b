"""Names that Ignition takes as the folders and tags of its tag tree."""

import re
from functools import lru_cache
from hashlib import blake2b

_LEVEL = re.compile(r"\w[\w ':()-]*(?<! )")
_TAGS = ("quality", "forecast", "alarm")  # beside the tags of the stream `a`, there can be no folder `a/alarm`


def suits_ignition(name: str) -> bool:
    return all(map(_LEVEL.fullmatch, name.split("/")))


@lru_cache(maxsize=50_000)
def for_ignition(name: str) -> str:
    """A name that depends on no other stream's, and that no other stream gets.

    >>> for_ignition("plant/Line1.Flow"), for_ignition("plant/A&B=5%")
    ('plant/Line1:Flow', 'plant/A_B_5_ (a62b40)')
    """
    return "/".join(_level(level, at > 0) for at, level in enumerate(name.split("/")))


def _level(level: str, inner: bool) -> str:
    """Dots, which are the commonest, become colons. Whatever else must change is told apart by a digest."""
    spelt = level.replace(".", ":")
    if _LEVEL.fullmatch(spelt) and ":" not in level and not (inner and level in _TAGS):
        return spelt
    digest = blake2b(level.encode(), digest_size=3).hexdigest()
    return "{} ({})".format(re.sub(r"^\W|^$|[^\w ':()-]", "_", spelt), digest)
