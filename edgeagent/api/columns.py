"""What the columns of a table of samples are for, in a notebook and on Spark alike."""

from collections.abc import Container, Sequence

from edgeagent.api.settings import InputError
from edgeagent.config.schema import Config
from edgeagent.recordings.account import listed, quoted
from edgeagent.replay.feeds import Feed, Matcher


def require(name: str, columns: Sequence[str], fix: str) -> None:
    if name not in columns:
        raise InputError(f"there is no column {quoted(name)} among {listed(map(quoted, columns)) or 'none'}: {fix}")


def plant_column(by: str | None, columns: Sequence[str], results: Container[str]) -> str | None:
    """The column that tells independent plants apart, if there is one."""
    if by is None:
        return "site" if "site" in columns else None
    require(by, columns, "`by` names the column that tells plants apart")
    if by in results:
        raise InputError(f"the result has a column {quoted(by)} of its own: copy it under another name for `by`")
    return by


class OpenFeeds(dict[str, list[Feed]]):
    """The feeds of streams whose names are not known beforehand. Each is matched on its own, as a topic is."""

    def __init__(self, config: Config) -> None:
        self._matcher = Matcher(config)

    def __missing__(self, name: str) -> list[Feed]:
        feeds = self[name] = self._matcher.match([name], []).feeds.get(name, [])
        return feeds

    def get(self, name: str, default: object = None) -> list[Feed]:
        return self[name]
