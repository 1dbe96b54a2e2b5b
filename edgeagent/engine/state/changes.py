"""What has yet to be saved. A snapshot holds every model as it was at one moment, however long it takes to write."""

from collections import deque
from collections.abc import Callable, Iterator

Key = tuple[str, str]  # the pipeline, and the stream or "" under `inputs`
Saved = tuple[str, str, bytes | None]  # a key and its state; None for one that was removed


class Changes:
    def __init__(self, dump: Callable[[Key], bytes | None]) -> None:
        self.keys: dict[Key, None] = {}  # changed since the last snapshot began, as an ordered set
        self._owed: dict[Key, None] = {}  # belong to that snapshot, and have not changed since
        self._frozen: deque[Saved] = deque()  # belong to it, and were encoded before they changed again
        self._dump = dump

    def touch(self, key: Key) -> None:
        """Call it before the change."""
        if key in self._owed:
            self._freeze(key)
        self.keys[key] = None

    def snapshot(self) -> Iterator[Saved]:
        self._owed |= self.keys
        self.keys = {}
        return self._drain(list(self._owed))

    def _drain(self, keys: list[Key]) -> Iterator[Saved]:
        for key in keys:
            yield from self._thaw()
            if key in self._owed:
                self._freeze(key)
        yield from self._thaw()

    def _freeze(self, key: Key) -> None:
        del self._owed[key]
        self._frozen.append((*key, self._dump(key)))

    def _thaw(self) -> Iterator[Saved]:
        while self._frozen:
            yield self._frozen.popleft()
