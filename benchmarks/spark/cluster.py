"""A streaming job on a cluster of two workers, through the death of one and then of the driver: `make cluster`.

Every process listens on loopback only. It ends with status 1 unless the job's rows are those of an unbroken run.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd
import psutil
import pyspark

import edgeagent
import edgeagent.spark
from tests.support.broker import free_port, wait_until
from tests.support.frames import fleet, rows
from tests.support.spark import LOOPBACK, read_in_order, session, write_in_order

BATCHES, PATIENCE = 8, 600


def drive(url, folder):
    """The driver: go on from the checkpoint until every file is done, and gather what the sink has committed."""
    small = {
        "executor.memory": "512m",
        "sql.shuffle.partitions": 4,
        "executorEnv.PYTHONPATH": os.pathsep.join(sys.path),
    }
    with session(url, folder, **small, **{"sql.streaming.noDataMicroBatches.enabled": False}) as spark:
        sink = edgeagent.spark.clean(read_in_order(spark, folder / "in")).writeStream.trigger(availableNow=True)
        sink.start(str(folder / "out"), "parquet", checkpointLocation=str(folder / "checkpoint")).awaitTermination()
        spark.read.parquet(str(folder / "out")).toArrow().to_pandas().to_parquet(folder / "result.parquet")


def kill(process):
    """It and all that it has started."""
    if process.poll() is None:
        for each in [process, *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
        process.wait()


def is_cleaning(worker):
    """Whether one of its Python processes has a processor."""
    with suppress(psutil.NoSuchProcess):
        family = psutil.Process(worker.pid).children(recursive=True)
        return any("python" in it.name() and it.status() == psutil.STATUS_RUNNING for it in family)


def run(folder, stack):
    def start(name, *command):
        log = stack.enter_context((folder / f"{name}.log").open("w"))
        local = {"SPARK_LOCAL_DIRS": str(folder / "scratch"), "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | LOOPBACK | local)
        stack.callback(kill, process)
        return process

    def daemon(name, kind, *arguments):
        launcher = Path(pyspark.__file__).parent / "bin" / "spark-class"
        return start(
            name, launcher, f"org.apache.spark.deploy.{kind}", "--host", "127.0.0.1", "--webui-port", "0", *arguments
        )

    def done():
        return len(list(folder.glob("checkpoint/commits/[0-9]*")))

    def strike(victim, name, worker, batches):
        def is_midway():
            assert driver.poll() is None, f"the driver has ended:\n{(folder / 'driver.log').read_text()[-3000:]}"
            return done() >= batches and is_cleaning(worker)

        wait_until(is_midway, f"micro-batch {batches}", PATIENCE)
        kill(victim)
        print(f"Killed {name} at work, with {done()} of {BATCHES} micro-batches done.", flush=True)

    frame = fleet(8, rows=1600)
    write_in_order([part for _, part in frame.groupby(frame.ts.rank(method="dense").sub(1) // 200)], folder / "in")
    url = f"spark://127.0.0.1:{(port := free_port())}"
    daemon("master", "master.Master", "--port", str(port))
    workers = [
        daemon(name, "worker.Worker", "--cores", "1", "--memory", "1g", "--work-dir", folder / name, url)
        for name in ("worker1", "worker2")
    ]
    driver = start("driver", sys.executable, "-m", __spec__.name, url, folder)
    strike(workers[0], "a worker", workers[0], 2)
    strike(driver, "the driver", workers[1], 5)
    lost = (folder / "driver.log").read_text().count("Lost executor")
    driver = start("driver", sys.executable, "-m", __spec__.name, url, folder)
    assert driver.wait(PATIENCE) == 0, (folder / "driver.log").read_text()[-3000:]
    assert lost, "the job never missed the worker"
    found, expected = (
        rows(it, ordered=False) for it in (pd.read_parquet(folder / "result.parquet"), edgeagent.clean(frame))
    )
    print(
        f"{len(found):,} rows, {'the same as' if found == expected else 'UNLIKE'} an unbroken run's {len(expected):,}."
    )
    return found == expected


if __name__ == "__main__":
    if sys.argv[1:]:
        drive(sys.argv[1], Path(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as scratch, ExitStack() as processes:
            sys.exit(not run(Path(scratch), processes))
