"""The query, as the driver builds it. Nothing here reads a row."""

from functools import partial

from pyspark.sql import Column, DataFrame, types
from pyspark.sql import functions as sql

from edgeagent.api.columns import plant_column, require
from edgeagent.api.settings import ConfigSource, InputError, for_tables, read_config
from edgeagent.recordings.account import quoted
from edgeagent.replay.writers import COLUMNS, TEXTS
from edgeagent.spark import batch, streaming
from edgeagent.spark.rows import route


def clean(df: DataFrame, config: ConfigSource = None, *, by: str | None = None) -> DataFrame:
    """A verdict on each value: the rows of `edgeagent replay --format csv`, for a batch or a stream.

    `df` has the columns `stream`, `ts` and `value`. `config` is the path of a configuration file on the driver, or a
    mapping with its keys. `by` names a column that tells independent plants apart; by default that is `site`, if there
    is one. Each pipeline of each plant is cleaned by one task. Raises `InputError`.
    """
    if not isinstance(df, DataFrame):
        raise InputError(f"df is no DataFrame of Spark, but a {type(df).__name__}: for others, use edgeagent.clean")
    settings, by = for_tables(read_config(config)), plant_column(by, df.columns, COLUMNS)
    rows = _samples(df, by, settings.timezone).withColumn("pipeline", sql.lit(settings.pipelines[0].name))
    if len(settings.pipelines) > 1:
        rows = rows.mapInArrow(partial(route, settings), rows.schema)
    kinds = dict.fromkeys(COLUMNS, "double") | dict.fromkeys(TEXTS, "string") | {"ts": "long", "plant": "string"}
    schema = ", ".join(f"`{name}` {kind}" for name, kind in kinds.items())
    if df.isStreaming:
        marked = rows.withColumn("empty", sql.isnull("value"))  # pandas cannot tell null from NaN
        verdicts = marked.groupBy("plant", "pipeline").applyInPandasWithState(
            partial(streaming.step, settings), schema, streaming.STATE, "append", "ProcessingTimeTimeout"
        )
    else:
        # A grouped map would hand over a plant's history at once, or unsorted. Spark's sort spills to disk.
        in_order = rows.repartition("plant", "pipeline").sortWithinPartitions(
            "plant", "pipeline", "ts", "stream", "value"
        )
        verdicts = in_order.mapInArrow(partial(batch.clean_partition, settings), schema)
    plant = [sql.col("plant").cast(df.schema[by].dataType).alias(by)] if by else []
    return verdicts.withColumn("ts", sql.timestamp_millis("ts")).select(*plant, *COLUMNS)


def _samples(df: DataFrame, by: str | None, zone: str) -> DataFrame:
    """The columns `plant` and `stream` as text, `ts` in milliseconds, and `value`."""
    name_types = types.StringType, types.IntegralType
    stream = _column(df, "stream", name_types, "string").cast("string")
    plant = _column(df, by, name_types, "string").cast("string") if by else sql.lit("")
    value = _column(df, "value", (types.NumericType, types.BooleanType), "double").cast("double")
    ts = _column(df, "ts", (types.TimestampType, types.TimestampNTZType), "timestamp")
    if isinstance(df.schema["ts"].dataType, types.TimestampNTZType):  # a cast would take the session's zone
        parts = (sql.extract(sql.lit(it), ts) for it in ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"))
        ts = sql.call_function("make_timestamp", *parts, sql.lit(zone))
    return df.select(
        _filled(plant, by or "").alias("plant"),
        _filled(sql.nullif(stream, sql.lit("")), "stream").alias("stream"),
        _filled(sql.unix_millis(ts), "ts").alias("ts"),
        value.alias("value"),
    )


def _column(df: DataFrame, name: str, kinds: tuple[type, ...], wanted: str) -> Column:
    require(name, df.columns, "give 'stream', 'ts' and 'value'. DataFrame.unpivot makes them of a wide table")
    if df.columns.count(name) > 1:
        raise InputError(f"there are several columns {quoted(name)}: rename or drop all but one")
    if not isinstance(kind := df.schema[name].dataType, kinds):
        raise InputError(f"column {quoted(name)} is of type {kind.simpleString()}: cast it to {wanted}")
    return df[f"`{name.replace('`', '``')}`"]


def _filled(column: Column, name: str) -> Column:
    return sql.coalesce(
        column, sql.raise_error(f"edgeagent: column {quoted(name)} is empty in a row: fill or drop such rows")
    )
