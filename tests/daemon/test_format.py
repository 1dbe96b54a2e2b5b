"""The saved records are those that docs/reference/state-format-N.txt lists. Run as a module, this prints them."""

import textwrap

import numpy as np
from msgspec import inspect

from edgeagent import algorithms
from edgeagent.api.dump import Dump
from edgeagent.daemon.batch import Batch
from edgeagent.daemon.storage.store import Head
from edgeagent.engine import lone
from edgeagent.engine.relations import group
from edgeagent.engine.state.envelope import FORMAT, Envelope
from edgeagent.payloads import router
from edgeagent.payloads.sparkplug import listener
from tests.support.data import ROOT

RECORDS = (inspect.StructType, inspect.DataclassType, inspect.NamedTupleType)


def roots():
    found = {"batch": Batch, "head": Head, "router": router._Saved, "sparkplug": listener._Saved}
    found |= {"envelope": Envelope, "lone": lone._State, "group": group._State, "dump": Dump}
    for name in algorithms.NAMES:
        algorithm = algorithms.get(name)
        for mode in ("robust", "paper"):
            state = algorithm.model(algorithm.params(mode=mode)).State
            if state not in found.values():
                found[name if mode == "robust" else f"{name}-paper"] = state
    return found


class Listing:
    """A record is named after the place where it is first met, so Python's names for classes are no part of it."""

    def __init__(self):
        self.names, self.entries = {}, {}
        for name, kind in roots().items():
            self.describe(inspect.type_info(kind), name)

    def describe(self, kind, path):
        match kind:
            case _ if isinstance(kind, RECORDS):
                return self.record(kind, f"{path}.{tag}" if (tag := getattr(kind, "tag", None)) else path)
            case inspect.UnionType():
                return "|".join(self.describe(each, path) for each in kind.types)
            case inspect.TupleType():
                return f"({', '.join(self.describe(each, path) for each in kind.item_types)})"
            case inspect.CollectionType():
                return f"[{self.describe(kind.item_type, path)}]"
            case inspect.DictType():
                return f"{{{self.describe(kind.key_type, path)}: {self.describe(kind.value_type, path)}}}"
            case inspect.LiteralType():
                return "|".join(map(repr, kind.values))
            case inspect.CustomType():
                assert getattr(kind.cls, "__origin__", kind.cls) is np.ndarray
                return "array"
        return type(kind).__name__.removesuffix("Type").lower()

    def record(self, kind, path):
        if kind.cls not in self.names:
            self.names[kind.cls], self.entries[path] = path, ""
            fields = [
                f"{it.encode_name}{'' if it.required else '?'}:{self.describe(it.type, f'{path}.{it.encode_name}')}"
                for it in kind.fields
            ]
            shape = "list" if isinstance(kind, inspect.NamedTupleType) or getattr(kind, "array_like", False) else "map"
            self.entries[path] = f"<{path}> is a {shape}\n" + textwrap.fill(
                "  ".join(fields), 120, initial_indent="    ", subsequent_indent="    ", break_long_words=False
            )
        return f"<{self.names[kind.cls]}>"

    def __str__(self):
        return "\n".join(self.entries.values()) + "\n"


def test_the_saved_records_are_the_documented_ones():
    assert str(Listing()) == (ROOT / f"docs/reference/state-format-{FORMAT}.txt").read_text(), (
        "see docs/reference/state-format.md"
    )


if __name__ == "__main__":
    print(Listing(), end="")
