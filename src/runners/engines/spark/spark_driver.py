"""One Spark application for all of a command's stages."""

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
        return {"parallelism": self.context.defaultParallelism, "host": self.context.getConf().get("spark.driver.host")}

    def run(self, work: Work, payloads: list[str], as_gang: bool) -> list[str]:
        def fetch(archive: str) -> IO[bytes]:
            return open(SparkFiles.get(os.path.basename(archive)), "rb")

        def run_partition(own: Iterator[str]) -> list[str]:
            return [work(fetch, payload) for payload in own]

        tasks = self.context.parallelize(payloads, len(payloads))
        return list((tasks.barrier() if as_gang else tasks).mapPartitions(run_partition).collect())

    def cancel(self) -> None:
        self.context.cancelAllJobs()

    def stop(self) -> None:
        self.context.stop()


if __name__ == "__main__":
    import driver
    from pyspark import cloudpickle

    cloudpickle.register_pickle_by_value(driver)
    serve(Spark)
