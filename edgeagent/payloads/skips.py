"""Why a field is taken for no signal, and the setting that would read it."""

from edgeagent.payloads.naming import spellings
from edgeagent.payloads.readings import Note, Path, Unsupported, excerpt
from edgeagent.values.dates import split_stamp
from edgeagent.values.numbers import read_plain, read_quantity, split_unit
from edgeagent.values.units import is_unit
from edgeagent.values.words import is_identifier, read_state

_AS_STATE = "a row of `tags` with `kind: state` reads it as 1 or 0"


def explain(path: Path, value: object) -> Note:
    """For a flag, text, or a list that is not of numbers. The words are the same for any value of the kind."""
    name = excerpt(spellings(path)[1])
    if type(value) is list and any(type(it) is dict for it in value):
        return Note("list", f"{name} is left out as a list of records; `mapping: {{records: {name}}}` reads those")
    if type(value) is list:
        return Note("list", f"{name} is left out as a list of lists; `field` reads one element, given its place")
    if type(value) is Unsupported:
        return Note("unsupported", f"{name} is left out, as {value} cannot be read; `exclude` ends this note")
    text = str(value)[:100]
    if read_state(text) is not None:
        return Note("flag", f"{name} is left out as one of two states; {_AS_STATE}")
    if path and is_identifier(str(path[-1])):
        return Note("identifier", f"{name} is left out as an identifier; {_row('kind: measurement')} if it is a signal")
    if read_plain(text) is not None:
        return Note("text", f"{name} is left out as a number in text; {_row('kind: measurement')}")
    if quantity := read_quantity(text):
        return Note("text", f"{name} is left out as text; {_row(f'unit: {excerpt(quantity[1])}')}")
    if len(text) < 100 and split_stamp(text):
        return Note("text", f"{name} is left out as a date; `mapping: {{ts: {name}}}` takes it for the readings' time")
    return Note("text", f"{name} is left out as text that holds no number; `exclude` ends this note")


def why_no_number(value: str | bool) -> str:
    """For what stands where a number is due."""
    fix = ""
    if read_state(str(value)) is not None:
        fix = f"; {_AS_STATE}"
    elif unit := split_unit(str(value))[1]:
        fix = "; its marks can be read in more than one way" if is_unit(unit) else f"; {_row(f'unit: {excerpt(unit)}')}"
    return f"{excerpt(value)} is not a number{fix}"


def _row(setting: str) -> str:
    return f"a row of `tags` with `{setting}` reads it"
