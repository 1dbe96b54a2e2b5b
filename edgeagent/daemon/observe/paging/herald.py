"""When an incident is told: once it has gathered for a while, and once more when it has ended."""

from collections.abc import Mapping

from msgspec import Struct


class Story(Struct, frozen=True):
    """An open incident, in words."""

    title: str
    body: str


class News(Struct):
    begun: list[Story] = []
    ended: list[str] = []  # their titles

    def __len__(self) -> int:
        return len(self.begun) + len(self.ended)


class Herald:
    """It compares what is open with what it has told, so it misses nothing across a restart or a pause."""

    def __init__(self, delay: float, told: dict[str, str] | None = None) -> None:
        self.delay = delay  # seconds
        self.told = told or {}  # each incident's title
        self._seen: dict[str, float] = {}  # when those that are not yet told were first

    def due(self, moment: float, incidents: Mapping[str, object]) -> list[str]:
        """The incidents that have gathered for long enough. One that ends before then is never told."""
        self._seen = {name: self._seen.get(name, moment) for name in incidents if name not in self.told}
        return [name for name, seen in self._seen.items() if moment - seen >= self.delay]

    def tell(self, begun: Mapping[str, Story], incidents: Mapping[str, object], hushed: set[str]) -> News:
        """`hushed` incidents have been shelved, which is not their end."""
        ended = [name for name in self.told if name not in incidents and name not in hushed]
        news = News(list(begun.values()), [self.told.pop(name) for name in ended])
        self.told |= {name: story.title for name, story in begun.items()}
        return news
