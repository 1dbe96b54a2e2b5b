"""Spark on loopback."""

import os
import sys

LOOPBACK = {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_LOCAL_HOSTNAME": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
SAMPLES = "site string, stream string, ts timestamp, value double"


def session(master, folder, **settings):
    from pyspark.sql import SparkSession

    os.environ.update(LOOPBACK)
    settings = {
        "ui.enabled": False,
        "ui.showConsoleProgress": False,
        "log.level": "ERROR",
        "driver.host": "127.0.0.1",
        "local.dir": folder / "scratch",
        "sql.warehouse.dir": folder / "warehouse",
        "sql.shuffle.partitions": 2,
    } | settings
    builder = SparkSession.builder.master(master)
    return builder.config(map={f"spark.{key}": str(value) for key, value in settings.items()}).getOrCreate()


def write_in_order(parts, folder):
    """Files that a stream takes one after another, as it goes by their age."""
    folder.mkdir()
    for number, part in enumerate(parts):
        # pandas 2 has nanoseconds, which Spark does not read.
        part.to_parquet(path := folder / f"{number}.parquet", index=False, coerce_timestamps="us")
        os.utime(path, (1e9 + number, 1e9 + number))


def read_in_order(spark, folder):
    return spark.readStream.schema(SAMPLES).option("maxFilesPerTrigger", 1).parquet(str(folder))
