"""`clean` and `assess` give what `replay` gives, and say what is wrong with a frame."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import edgeagent
from edgeagent.replay.writers import COLUMNS
from tests.support.data import data_file
from tests.support.frames import fleet, long, plant, replayed, rows
from tests.support.replay import messages

WIDE = plant(300)
LONG = long(WIDE)
SWAPPED = [*range(100), 102, 100, 101, *range(103, 300)]
AUTUMN = pd.date_range("2020-10-24 20:00", periods=300, freq="5min", tz="Europe/Rome", name="ts").tz_localize(None)
ROME = {"timezone": "Europe/Rome", "pipelines": [{"name": "all", "topic": "#"}]}
SEVERAL = {
    "pipelines": [
        {"name": "all", "topic": "#", "confirm": 1, "gaps": "fill", "sentinels": [47.5]},
        {"name": "pair", "algorithm": "ekaep", "inputs": {"a": {"column": "gas"}, "b": {"column": "temp"}}},
    ]
}
TABLES = {
    "wide": (WIDE.reset_index(), None),
    "long": (LONG, None),
    "late rows": (WIDE.iloc[SWAPPED].reset_index(), None),
    "newest first": (WIDE[::-1].reset_index(), None),
    "tag by tag, with late rows": (long(WIDE.iloc[SWAPPED]).sort_values("stream", kind="stable"), None),
    "local times as the clocks go back": (WIDE.set_axis(AUTUMN).reset_index(), ROME),
    "times as text": (WIDE.set_axis(AUTUMN.astype(str)).reset_index(), ROME),
    "several pipelines": (WIDE.reset_index(), SEVERAL),
}


@pytest.mark.parametrize(("table", "config"), TABLES.values(), ids=TABLES)
def test_the_rows_are_those_of_replay(tmp_path, table, config):
    table.to_csv(tmp_path / "plant.csv", index=False)
    expected = rows(replayed(tmp_path / "plant.csv", tmp_path, config))
    assert {"good", "bad"} <= {row[5] for row in expected}
    assert rows(edgeagent.clean(table, config)) == expected
    assert rows(edgeagent.clean(pl.from_pandas(table), config)) == expected


def test_a_real_plant(tmp_path):
    path = data_file("field/tank_thingspeak.csv")
    assert rows(edgeagent.clean(pd.read_csv(path))) == rows(replayed(path, tmp_path))


def test_the_order_of_the_columns_changes_no_verdict():
    frame = pd.read_csv(data_file("field/condat_autumn.csv"), index_col="ts", nrows=500)
    assert rows(edgeagent.clean(frame), ordered=False) == rows(edgeagent.clean(frame.iloc[:, ::-1]), ordered=False)


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.rename_axis(None).tz_convert("Asia/Tokyo"),
        WIDE.convert_dtypes(),
        WIDE.assign(spare=np.nan),
        LONG.set_index("ts"),
        LONG.set_index(["ts", "stream"]).rename_axis(["when", "stream"]),
        LONG.set_index("stream"),
        LONG.astype({"stream": "category"}).assign(remark="none"),
    ],
)
def test_pandas_has_many_ways_to_hold_one_table(frame):
    before = frame.copy()
    assert rows(edgeagent.clean(frame)) == rows(edgeagent.clean(LONG))
    assert frame.equals(before)


@pytest.mark.parametrize("count", [0, 5])
def test_the_types_do_not_depend_on_the_rows(count):
    found = edgeagent.assess(pl.from_pandas(LONG[:count]))
    texts = dict.fromkeys(("pipeline", "stream", "quality", "reason"), pl.String)
    assert found.cleaned.schema == dict.fromkeys(COLUMNS, pl.Float64) | texts | {"ts": pl.Datetime("ms", "UTC")}
    assert found.cleaned["expected"].null_count() == count
    assert found.alarms.schema["since"] == pl.Datetime("ms", "UTC")
    cleaned = edgeagent.clean(WIDE[:count])
    assert (str(cleaned.ts.dtype), cleaned.expected.dtype) == ("datetime64[ms, UTC]", float)
    assert cleaned.reason.isna().all()


def test_null_is_no_sample_and_nan_is_a_missing_reading():
    frame = pl.from_pandas(WIDE[:4].reset_index()).select("ts", flow=pl.Series([1.0, None, np.nan, np.inf]))
    assert edgeagent.clean(frame)["reason"].to_list() == [None, "missing", "missing"]


def test_alarms_and_health_come_from_the_same_run(tmp_path):
    WIDE.to_csv(tmp_path / "plant.csv")
    published = [it for topic, it in messages(tmp_path / "plant.csv") if "/alarm/" in topic and it["active"]]
    found = edgeagent.assess(WIDE)
    active = found.alarms[found.alarms.active]
    assert active[["message", "incident"]].to_numpy().tolist() == [[it["message"], it["incident"]] for it in published]
    assert {("level", "stuck"), ("gas", "stale")} <= set(zip(active.stream, active.reasons, strict=True))
    assert found.health[["stream", "status"]].iloc[0].tolist() == ["gas", "failure"]
    assert len(found.health) == 4


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_plants_are_independent(library):
    frame = fleet(2, rows=200).sort_values("ts", kind="stable")
    apart = [edgeagent.clean(part.drop(columns="site")).assign(site=site) for site, part in frame.groupby("site")]
    assert rows(edgeagent.clean(library(frame))) == rows(pd.concat(apart))
    health = edgeagent.assess(library(frame.rename(columns={"site": "works"})), by="works").health
    assert (sorted(health["works"][:2]), list(health["stream"][:2])) == (["site0", "site1"], ["gas", "gas"])


def test_what_is_left_out_is_said():
    with pytest.warns(UserWarning, match="'running', 'device_id'") as said:
        cleaned = edgeagent.clean(WIDE[:5].assign(running=True, device_id=7))
    assert set(cleaned.stream) == set(WIDE)
    assert said[0].filename == __file__


def test_a_configuration_may_be_a_file_or_a_mapping_and_name_a_tag_list(tmp_path):
    (tmp_path / "tags.csv").write_text("tag,max\nflow,1\n")
    (tmp_path / "plant.yaml").write_text(
        "mqtt: {password: '${UNSET}'}\npipelines: [{name: a, topic: '#', tags: tags.csv}]"
    )
    mapping = {"pipelines": [{"name": "a", "topic": "#", "tags": tmp_path / "tags.csv", "confirm": np.int64(0)}]}
    for config in (tmp_path / "plant.yaml", str(tmp_path / "plant.yaml"), mapping):
        assert edgeagent.clean(WIDE[:1], config).quality.tolist() == ["bad", *["learning"] * 3]


def test_a_gateways_bound_on_streams_loses_no_row():
    assert len(edgeagent.clean(WIDE[:3], {"capacity": {"max_streams": 1}})) == 12


@pytest.mark.parametrize(
    ("frame", "options", "said"),
    [
        (WIDE.reset_index(names="when"), {}, "no column 'ts' among 'when', .*rename"),
        (WIDE.assign(note="x"), {}, "'note' holds more than numbers .*'x'.*drop it"),
        (pl.from_pandas(LONG).rename({"stream": "tag"}), {}, "'tag' .*rename it to 'stream'"),
        (LONG.rename(columns={"stream": "tag_id"}), {}, "'tag_id' .*rename it to 'stream'"),
        (pl.from_pandas(LONG).with_columns(site=pl.lit([1])), {}, "'site' holds List"),
        (WIDE.assign(again=WIDE.index), {}, "'again' holds more than numbers"),
        (LONG.rename(columns={"value": "v"}), {}, "no column 'value'"),
        (LONG.assign(ts=1), {}, "'ts' holds numbers: make times"),
        (LONG.assign(ts="03/04/26"), {}, "'ts' has '03/04/26' in row 0"),
        (LONG.assign(ts=LONG.ts.where(LONG.index != 7)), {}, "'ts' is empty in row 7"),
        (LONG.assign(stream=LONG.stream.where(LONG.index != 7)), {}, "'stream' is empty in row 7"),
        (LONG.assign(site=None), {}, "'site' is empty in row 0"),
        (WIDE[["flow", "flow"]], {}, "several columns 'flow'"),
        (WIDE.flow, {}, "to_frame"),
        (pl.LazyFrame(), {}, "collect"),
        ("plant.csv", {}, "give a DataFrame"),
        (LONG, {"by": "works"}, "no column 'works'"),
        (LONG, {"by": "stream"}, "'stream' of its own"),
        (WIDE, {"config": {"pipelines": [{"name": "a", "topic": "x"}]}}, "no pipeline reads any of 'flow'"),
        (WIDE, {"config": {"pipelines": [{"name": "a", "topik": "#"}]}}, r"pipelines\[0\]: .*did you mean `topic`"),
        (WIDE, {"config": "absent.yaml"}, "absent.yaml: cannot read"),
        (WIDE, {"config": []}, "config is a list"),
    ],
)
def test_a_mistake_is_named_with_its_fix(frame, options, said):
    with pytest.raises(edgeagent.InputError, match=said):
        edgeagent.clean(frame, **options)


def test_nothing_heavy_is_imported_before_it_is_needed():
    code = """
import sys, edgeagent
assert "numpy" not in sys.modules
edgeagent.Engine().feed(0, {"flow": 1})
assert not {"pandas", "polars", "pyarrow", "pyspark"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
