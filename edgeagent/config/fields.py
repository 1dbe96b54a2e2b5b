"""What the sections of the schema share. A field's `description` is its entry in the reference."""

import re
from fnmatch import translate
from typing import Annotated

from msgspec import Meta, Struct

from edgeagent.times import DURATION_PATTERN


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """A mapping in the file. Checks across its fields raise ValueError in `__post_init__`."""


def doc(description: str) -> Meta:
    return Meta(description=description)


# Durations stay as they were written; `times.parse_duration` gives their milliseconds.
Duration = Annotated[str, Meta(pattern=f"^({DURATION_PATTERN})$", examples=["250ms", "10s", "1h"])]
DurationOrAuto = Annotated[str, Meta(pattern=f"^(auto|{DURATION_PATTERN})$", examples=["auto", "250ms", "1h"])]
DurationOrOff = Annotated[str, Meta(pattern=f"^(off|{DURATION_PATTERN})$", examples=["off", "90d"])]
DurationAutoOrOff = Annotated[str, Meta(pattern=f"^(auto|off|{DURATION_PATTERN})$", examples=["auto", "off", "5m"])]


def wildcards(globs: tuple[str, ...]) -> re.Pattern[str] | None:
    """Only `*` is special, as tag names are full of brackets."""
    if not globs:
        return None
    return re.compile("|".join(translate(re.sub(r"[\[?]", r"[\g<0>]", glob)) for glob in globs))
