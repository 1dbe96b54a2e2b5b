"""The manual holds together: its links, and the files, targets and benchmarks that it names."""

import re

import pytest

from edgeagent.engine.verdict import phases
from tests.support.data import ROOT
from tests.support.manual import PAGES, name_of, page

every_page = pytest.mark.parametrize("path", PAGES, ids=name_of)


def links(path):
    """Each as a file and an anchor."""
    prose = re.sub(r"(?s)```.*?```", "", path.read_text())
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        yield (path.parent / name).resolve() if name else path, anchor


def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_every_link_leads_somewhere(path):
    broken = [(to, anchor) for to, anchor in links(path) if not to.exists() or (anchor and anchor not in anchors(to))]
    assert broken == []


def test_every_page_is_in_a_table_of_contents():
    contents = [ROOT / "README.md", *ROOT.glob("docs/*/README.md")]
    assert set(PAGES) - {to for path in contents for to, _ in links(path)} == {ROOT / "README.md"}


def test_the_pages_by_task_take_half_an_hour():
    by_task = [path for path in PAGES if path.parent.name not in ("reference", "algorithms")]
    assert sum(len(path.read_text().split()) for path in by_task) < 8500


@every_page
def test_the_source_files_that_it_names_exist(path):
    tops = "|".join(it.name for it in (ROOT / "edgeagent").iterdir() if it.is_dir())
    named = re.findall(rf"`((?:{tops}|tests)/(?:[\w/]+(?:\.py|/))?)`", path.read_text())
    assert [it for it in named if not ((ROOT / "edgeagent" / it).exists() or (ROOT / it).exists())] == []


@every_page
def test_its_make_targets_and_benchmarks_exist(path):
    text, targets = path.read_text(), re.findall(r"(?m)^(\w+):", (ROOT / "Makefile").read_text())
    assert set(re.findall(r"(?m)(?:`|^)make (\w+)(?:`|$|  )", text)) <= set(targets)
    for module, cases in re.findall(r"python -m ((?:benchmarks|tests)[\w.]+)([\w -]*)", text):
        place = ROOT / module.replace(".", "/")
        source = (place / "__main__.py" if place.is_dir() else place.with_suffix(".py")).read_text()
        assert [it for it in cases.split() if not (it in source or it.isdigit())] == []


def test_the_verdicts_table_is_that_of_the_code():
    def rows(text):
        return [[cell.strip() for cell in line.split("|")] for line in text.splitlines() if line.startswith("| ")]

    assert rows(page("extend/architecture", "The verdict")) == rows(phases.__doc__)
