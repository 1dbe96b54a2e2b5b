"""What a reading's stream is called, and whether a configuration wants it."""

from collections.abc import Collection
from functools import lru_cache

from edgeagent.config.fields import wildcards
from edgeagent.config.wire import Source
from edgeagent.payloads.readings import Path
from edgeagent.payloads.topics import MAX_NAME, shorten


class NameFilter:
    """A source's `include` and `exclude`."""

    def __init__(self, source: Source) -> None:
        self._include, self._exclude = wildcards(source.include), wildcards(source.exclude)

    def __bool__(self) -> bool:
        return bool(self._include or self._exclude)

    def passes(self, base: str, path: Path) -> bool:
        names = self._names(base, path)
        included = not self._include or any(map(self._include.fullmatch, names))
        return included and not (self._exclude and any(map(self._exclude.fullmatch, names)))

    def excludes(self, name: str) -> bool:
        return bool(self._exclude and any(map(self._exclude.fullmatch, (name, name.rpartition("/")[2]))))

    def _names(self, base: str, path: Path) -> Collection[str]:
        """The whole name, its last part, and the name below the topic. An element also goes by those of its list."""
        whole = stream_name(base, path)
        names = {whole, whole.rpartition("/")[2], *spellings(path)}
        return names.union(self._names(base, path[:-1])) if is_element(path) else names


def stream_name(base: str, path: Path) -> str:
    name = f"{_folder(base, path[:-1])}/{path[-1]}" if path else base
    # JSON can hold half a surrogate pair, which neither UTF-8 nor saved state can.
    return shorten(name.encode(errors="backslashreplace").decode())


def spellings(path: Path) -> tuple[str, ...]:
    """The ways in which a configuration may name a reading below its topic: its whole path, or the last part."""
    if not path:
        return ("value",) * 3
    last, (slashed, dotted) = str(path[-1])[:MAX_NAME], _starts(path[:-1])
    return slashed + last, dotted + last, last


def is_element(path: Path) -> bool:
    return bool(path) and type(path[-1]) is int


@lru_cache(maxsize=8)
def _folder(base: str, path: Path) -> str:
    """Cached, so that a huge key with many fields below it is cut only once."""
    return shorten("/".join((base, *map(str, path))))


@lru_cache(maxsize=8)
def _starts(path: Path) -> tuple[str, str]:
    parts = [*(str(part)[:MAX_NAME] for part in path), ""]
    return "/".join(parts)[:MAX_NAME], ".".join(parts)[:MAX_NAME]
