"""The manual's pages, and the examples in them."""

import re

from tests.support.data import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def name_of(path):
    return str(path.relative_to(ROOT)).removeprefix("docs/").removesuffix(".md")


def page(name, heading=None):
    """The text of a page such as `start/demo`, or of one section of it."""
    text = (ROOT / f"docs/{name}.md").read_text()
    return text.split(f"\n## {heading}\n")[1].partition("\n## ")[0] if heading else text


def blocks(text, language):
    return re.findall(rf"(?s)```{language}\n(.*?) *```", text)


def commands(text):
    """The shell's lines, in order, without their comments and without what they print."""
    found = []
    for language, block in re.findall(r"(?s)```(sh|console)\n(.*?) *```", text):
        lines = block.replace("\\\n", "").splitlines()
        found += lines if language == "sh" else [line[2:] for line in lines if line.startswith("$ ")]
    return [re.sub(r" +# .*", "", line).strip() for line in found]


def first_cells(text):
    """What stands in backticks in the first column of the tables."""
    return [name for cell in re.findall(r"(?m)^\| (.*?) \|", text) for name in re.findall(r"`(.*?)`", cell)]


def run_python(*texts):
    """Run the examples, and give their variables."""
    names = {}
    exec("\n".join(block for text in texts for block in blocks(text, "python")), names)
    return names
