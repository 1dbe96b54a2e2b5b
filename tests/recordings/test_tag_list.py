"""A tag list as plants keep them."""

import openpyxl
import pytest

from edgeagent.config.tags import Tag, TagList
from edgeagent.errors import UserError
from edgeagent.recordings.tag_list import load_config

FLOW = Tag("FT101", "Inlet flow, raw", "m³/h", min=-0.5, max=1500.0)
LISTS = {
    "plain": 'match,description,unit,min,max\nFT101,"Inlet flow, raw",m³/h,-0.5,1500\n',
    "a German spreadsheet": "Match;Description;Unit;Min;Max;;\r\nFT101;Inlet flow, raw;m³/h;-0,5;1.500;;\r\n;;;;;;\r\n",
    "an English one": 'match,description,unit,min,max\nFT101,"Inlet flow, raw",m³/h,(0.5),"1,500"\n',
    "tabs and spaces": "match \t description\tunit\tmin\tmax\n FT101 \tInlet  flow, raw\tm³/h\t−0.5\t1500 m³/h\n",
    "its own headings": "Unit 4\n\nX|Tag Name|Descriptor|Eng Units|Minimum|Max\nA|FT101|Inlet flow, raw|m³/h|-.5|1.5e3",
    "blanks and comments": "match;description;unit;min;max;kind\n# inlet\nFT101;Inlet flow, raw;m³/h;-0.5;1500;n/a\n",
}


def read(folder, content=None, name="tags.csv", notes=None):
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "agent.yaml").write_text(f"pipelines: [{{name: p, topic: '#', tags: {name}}}]")
    return load_config(folder / "agent.yaml", notes=notes).pipelines[0].tags


@pytest.mark.parametrize("text", LISTS.values(), ids=LISTS)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text) == [FLOW]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert read(tmp_path, LISTS["plain"].encode(encoding)) == [FLOW]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["match", "description", "unit", "min", "max", "ignore"])
    book.active.append(["FT101", "Inlet flow, raw", "m³/h", -0.5, 1500])
    book.active.append([4711, None, None, None, None, True])
    book.save(tmp_path / "tags.xlsx")
    assert read(tmp_path, name="tags.xlsx") == [FLOW, Tag("4711", ignore=True)]


def test_every_other_key(tmp_path):
    text = "match,Max rate,kind,repair,gaps,stale after,sentinels,ignore\n"
    text += "007,2,Total,never,hold,5 m,-99 -1.5,\n#1,,,,,OFF,,x"
    assert read(tmp_path, text) == [
        Tag("007", max_rate=2, kind="total", repair="never", gaps="hold", stale_after="5m", sentinels=(-99, -1.5)),
        Tag("#1", stale_after="off", ignore=True),
    ]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("match,min\na,1\n\nb,low", r"tags\.csv: row 4, column B \(min\): expected a number, not 'low'"),
        ("match,kind\na,counter", r"row 2, column B \(kind\): expected .*`total`"),
        ("match,min,max\na,5,1", r"row 2, column C \(max\): `max` must be above `min`"),
        ("match,max_rate\na,0", r"row 2, column B \(max_rate\): expected a number \(above 0\)"),
        ("unit,match\nbar,", r"row 2, column B \(match\): name the stream"),
        ("match,description\na,Inlet, raw", "line 2: it has more cells than the header"),
        ("match,min,min\na,1,2", "two columns are called 'min'"),
        ("sensor,unit\na,bar", "no column is called `match`"),
        (None, "there is no such tag list"),
    ],
)
def test_a_mistake_is_named_by_its_place(tmp_path, text, complaint):
    with pytest.raises(UserError, match=complaint):
        read(tmp_path, text)


def test_other_columns_are_left_out_and_said_to_be(tmp_path):
    notes = []
    assert read(tmp_path, "match,High alarm,stale_aftr\na,80,5m", notes=notes) == [Tag("a")]
    assert notes[0].endswith("left out: 'High alarm', 'stale_aftr' (did you mean `stale_after`?)")


def test_a_later_row_wins_key_by_key_and_only_a_star_is_special():
    tags = TagList([Tag("*", unit="bar", min=10), Tag("*/a/T[1]", unit="K", max=5), Tag("T?", unit="m")])
    assert (tags.of("plant/a/T[1]").unit, tags.of("plant/a/T[1]").min, tags.of("plant/a/T[1]").max) == ("K", None, 5)
    assert (tags.of("plant/xa/T[1]").unit, tags.of("plant/T1").unit, tags.of("plant/T?").unit) == ("bar", "bar", "m")
