"""Real Spark in one process. `make cluster` tries several, and kills them."""

import os
import shutil
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest

import edgeagent
import edgeagent.spark
from tests.support.broker import wait_until
from tests.support.frames import fleet, rows
from tests.support.manual import page, run_python
from tests.support.spark import SAMPLES, read_in_order, session, write_in_order

# `gas` stops early, and only the rows of the other pipelines show that time goes on.
PIPELINES = [
    {"name": "all", "topic": "#", "tags": [{"match": "gas", "ignore": True}]},
    {"name": "gas", "topic": "gas"},
    {"name": "pair", "algorithm": "ekaep", "inputs": {"a": {"column": "temp"}, "b": {"column": "flow"}}},
]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("spark")


@pytest.fixture(scope="module")
def spark(home):
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        pytest.skip("Spark needs Java 17 or later: apt install default-jre-headless")
    quick = {"driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC", "sql.shuffle.partitions": 1}
    small = {"sql.execution.arrow.maxRecordsPerBatch": 333, "sql.session.timeZone": "America/Lima"}
    with chdir(home):
        spark = session("local[1]", home, **quick, **small)
    with spark:
        yield spark


def collected(df):
    return df.toArrow().to_pandas()


def test_a_batch_in_any_order_gives_the_rows_of_clean(spark, tmp_path):
    frame, config = fleet(3, rows=300, tags=("temp", "level", "flow", "gas")), {"pipelines": PIPELINES}
    frame.sample(frac=1, random_state=0).to_parquet(tmp_path / "fleet.parquet", index=False)
    found = edgeagent.spark.clean(spark.read.parquet(str(tmp_path / "fleet.parquet")).repartition(3), config)
    expected = edgeagent.clean(frame, config)
    assert found.columns == list(expected.columns)
    assert rows(collected(found), ordered=False) == rows(expected, ordered=False)
    assert len(expected.query("pipeline == 'gas' and reason == 'stale'")) == 3


def test_local_times_nulls_and_a_plant_that_is_a_number(spark):
    df = spark.sql("""
        SELECT 7 AS `plant.no`, 'flow' AS stream, * FROM VALUES (TIMESTAMP_NTZ'2020-03-08 02:30:00.5', 1D),
        (TIMESTAMP_NTZ'2020-03-08 02:31:00', NULL), (TIMESTAMP_NTZ'2020-03-08 02:32:00', double('NaN')) AS t(ts, value)
    """)
    found = collected(edgeagent.spark.clean(df, {"timezone": "Europe/Rome"}, by="plant.no"))
    assert (found["plant.no"].tolist(), found.quality.tolist()) == ([7, 7], ["learning", "bad"])
    assert found.ts[0] == pd.Timestamp("2020-03-08 01:30:00.5Z")


def test_a_mistake_is_named_with_its_fix(spark):
    df = spark.createDataFrame([], SAMPLES)
    with pytest.raises(edgeagent.InputError, match=r"no column 'stream'.*unpivot"):
        edgeagent.spark.clean(df.drop("stream"))
    with pytest.raises(edgeagent.InputError, match="'ts' is of type string: cast it to timestamp"):
        edgeagent.spark.clean(df.withColumn("ts", df.stream))
    with pytest.raises(edgeagent.InputError, match=r"use edgeagent\.spark\.clean"):
        edgeagent.clean(df)
    with pytest.raises(Exception, match="column 'ts' is empty in a row"):
        edgeagent.spark.clean(spark.sql("SELECT 'a' AS stream, timestamp(NULL) AS ts, 1 AS value")).collect()


def test_a_stream_goes_on_from_its_state_passes_late_rows_and_notices_silence(spark, tmp_path):
    config = {"pipelines": [it | {"stale_after": "3s"} for it in PIPELINES[:2]]}
    frame = fleet(2, rows=300, period="1s")
    late = frame[:1].assign(ts=frame.ts[0] - pd.Timedelta("24h"))
    stray = frame[:1].assign(ts=pd.Timestamp("2200-01-01T00:00Z"), stream="stray", value=np.nan)
    first = frame.ts < frame.ts[600]
    write_in_order([pd.concat([frame[first], stray])[::-1], pd.concat([frame[~first], late])], tmp_path / "in")
    cleaned = edgeagent.spark.clean(read_in_order(spark, tmp_path / "in"), config)
    sink = cleaned.writeStream.format("memory").queryName("cleaned").trigger(processingTime="1 second")
    query = sink.option("checkpointLocation", str(tmp_path / "checkpoint")).start()
    try:
        stale = "SELECT * FROM cleaned WHERE reason = 'stale' AND pipeline = 'all'"
        wait_until(lambda: query.awaitTermination(1) or len(spark.sql(stale).collect()) >= 6, "the timers", 240)
    finally:
        query.stop()
    found = collected(spark.table("cleaned"))
    assert found[found.reason == "late"].raw.tolist() == late.value.tolist()
    found = found[(found.reason != "late") & ((found.reason != "stale") | (found.pipeline == "gas"))]
    assert rows(found, ordered=False) == rows(edgeagent.clean(frame, config), ordered=False)


def test_the_examples_of_the_manual(spark, home):
    frame = fleet(2, rows=100)
    write_in_order([frame], home / "fleet")
    names = run_python(page("connect/python", "Spark"), page("reference/python", "Spark"))
    try:
        wait_until(lambda: names["query"].awaitTermination(0.2) or names["query"].lastProgress, "a micro-batch", 240)
    finally:
        names["query"].stop()
    for folder in ("cleaned", "live"):
        assert rows(pd.read_parquet(home / folder), ordered=False) == rows(edgeagent.clean(frame), ordered=False)
    records = spark.sql("""
        SELECT binary('north/plant/flow') AS key, binary(text) AS value
        FROM VALUES ('{"ts": "2026-05-11T06:15:00Z", "value": 64.1}'), ('online') AS t(text)
    """)
    assert collected(names["samples_of"](records)).to_numpy().tolist() == [
        ["north", "plant/flow", pd.Timestamp("2026-05-11T06:15:00Z"), 64.1]
    ]
