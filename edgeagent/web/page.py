"""A page as one document: its styles and scripts are inside it, and it may load nothing else."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import msgspec

CHARTS_HINT = "Charts need an extra: pip install 'edgeagent[charts]'"


class Assets(NamedTuple):
    style: str
    script: str
    policy: str  # a Content-Security-Policy under which only that script runs


def static(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")


def uplot_folder() -> Path | None:
    """Where uplot-python keeps uPlot. The package is not imported, as it would import IPython."""
    spec = find_spec("uplot")
    folder = Path(spec.origin).parent / "static" if spec and spec.origin else None
    return folder if folder and (folder / "uPlot.iife.js").is_file() else None


@cache
def assets(*own: str) -> Assets:
    """The chart library if it is installed, the shared chart, and a page's own scripts."""
    styles, scripts = [static("page.css")], [static("common.js"), static("chart.js"), *map(static, own)]
    if folder := uplot_folder():
        styles.insert(0, (folder / "uPlot.min.css").read_text(encoding="utf-8"))
        scripts.insert(0, (folder / "uPlot.iife.js").read_text(encoding="utf-8"))
    code = "\n".join(scripts)
    digest = b64encode(sha256(code.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'"
    )
    return Assets("\n".join(styles), code, policy)


def opening(title: str, page: Assets) -> str:
    """A document up to its body. `title` is HTML."""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{page.policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<title>{title}</title>\n<style>{page.style}</style></head><body>\n"
    )


def closing(page: Assets) -> str:
    return f"<script>{page.script}</script></body></html>\n"


def to_json(value: object) -> str:
    """JSON that cannot be taken for markup, wherever it ends up."""
    text = msgspec.json.encode(value, enc_hook=lambda number: number.tolist()).decode()
    return text.replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")


def data_block(name: str, value: object) -> str:
    return f'<script type="application/json" id="{name}">{to_json(value)}</script>\n'
