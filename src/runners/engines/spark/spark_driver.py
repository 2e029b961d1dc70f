"""One Spark application for all of a command's stages."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import IO, Any

from driver import Work, serve
from pyspark import SparkConf, SparkContext, SparkFiles

DEFAULTS = {
    "spark.app.name": "tfshard",
    "spark.ui.showConsoleProgress": "false",
    # Otherwise the first executor to come takes all of the first stage.
    "spark.scheduler.minRegisteredResourcesRatio": "1",
    # Spark would wait ten minutes for the cores of a gang that is too large.
    "spark.scheduler.barrier.maxConcurrentTasksCheck.interval": "2s",
    "spark.scheduler.barrier.maxConcurrentTasksCheck.maxFailures": "30",
}

# Spark's driver keeps several kilobytes of records for each task.
MAX_PARTITIONS = 2048


class Spark:
    def __init__(self, job: dict[str, Any]) -> None:
        SparkContext._ensure_initialized()
        conf = SparkConf()
        local = {"spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"} if job["isLocal"] else {}
        for name, value in (DEFAULTS | local).items():
            conf.setIfMissing(name, value)
        self.context = SparkContext(conf=conf)
        for archive in job["archives"]:
            self.context.addFile(archive)
        if not job["isLocal"]:
            self.context.parallelize([0], 1).count()  # Waits for executors.

    def describe(self) -> dict[str, Any]:
        conf = self.context.getConf()
        host = conf.get("spark.driver.host")
        bind_host = conf.get("spark.driver.bindAddress", host)
        return {"parallelism": self.context.defaultParallelism, "host": host, "bindHost": bind_host}

    def run(self, work: Work, payloads: list[str], as_gang: bool) -> list[str]:
        def fetch(archive: str) -> IO[bytes]:
            return open(SparkFiles.get(os.path.basename(archive)), "rb")

        def run_partition(own: Iterator[str]) -> list[str]:
            return [work(fetch, payload) for payload in own]

        most = len(payloads) if as_gang else max(MAX_PARTITIONS, 8 * self.context.defaultParallelism)
        tasks = self.context.parallelize(payloads, min(len(payloads), most))
        # Spark refuses a barrier under dynamic allocation. A gang's members wait for each other all the same.
        is_dynamic = self.context.getConf().get("spark.dynamicAllocation.enabled", "false").lower() == "true"
        return list((tasks.barrier() if as_gang and not is_dynamic else tasks).mapPartitions(run_partition).collect())

    def cancel(self) -> None:
        self.context.cancelAllJobs()

    def stop(self) -> None:
        self.context.stop()


if __name__ == "__main__":
    import driver
    from pyspark import cloudpickle

    cloudpickle.register_pickle_by_value(driver)
    serve(Spark)
