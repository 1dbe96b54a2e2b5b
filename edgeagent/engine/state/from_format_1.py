"""From format 1, of release 0.1.0, to format 2."""

from typing import Any


def migrate(unit: dict[str, Any]) -> None:
    """Only the envelope has changed."""
