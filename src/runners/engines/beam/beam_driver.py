"""A Beam pipeline for each stage. A pipeline returns nothing, so the workers leave their outcomes in files."""

from __future__ import annotations

import contextlib
import json
import os
import urllib.parse
import urllib.request
from typing import IO, Any, cast

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions
from driver import Work, serve

# Beam's DirectRunner would first download a binary.
DIRECT_RUNNER = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"


def open_archive(archive: str, hdfs: dict[str, Any]) -> IO[bytes]:
    """Beam's own HDFS client would need a package and options of its own."""
    if archive not in hdfs["addresses"]:
        return cast(IO[bytes], FileSystems.open(archive))
    token = os.environ.get("HADOOP_TOKEN")
    identity = urllib.parse.urlencode({"delegation": token} if token else {"user.name": hdfs.get("user", "")})
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    failures = []
    for address in hdfs["addresses"][archive]:
        try:
            return cast(IO[bytes], opener.open(f"{address}&{identity}", timeout=60))
        except OSError as error:
            failures.append(str(error))
    raise OSError(f"{archive} cannot be read over WebHDFS: {'; '.join(failures)}")


class Beam:
    def __init__(self, job: dict[str, Any]) -> None:
        self.hdfs = job["hdfs"]
        self.options: dict[str, str | None] = dict(job["pipelineOptions"])
        self.repeated = [pair for pair in job["pipelineOptions"] if self.options[pair[0]] != pair[1]]
        if (self.options.get("runner") or "direct").lower() in ("direct", "directrunner"):
            threads = {"direct_running_mode": "multi_threading", "direct_num_workers": str(job["processes"])}
            self.options = {**threads, **self.options, "runner": DIRECT_RUNNER}
        self.parallelism = int(self.options.get("direct_num_workers") or self.options.get("num_workers") or 0)
        self.stages = 0
        self.result: Any = None

    def describe(self) -> dict[str, Any]:
        return {"parallelism": self.parallelism, "host": "127.0.0.1"}

    def run(self, work: Work, payloads: list[str], as_gang: bool) -> list[str]:
        hdfs = self.hdfs

        def run_task(payload: str) -> None:
            outcome = work(lambda archive: open_archive(archive, hdfs), payload)
            if not json.loads(outcome).get("isFiled"):
                raise RuntimeError(f"@tfshard@{outcome.encode().hex()}@tfshard@")

        self.stages += 1
        # Dataflow refuses a second job of the same name.
        named = {"job_name": f"{self.options['job_name']}-{self.stages}"} if "job_name" in self.options else {}
        pairs = [*self.repeated, *(self.options | named).items()]
        pipeline = beam.Pipeline(options=PipelineOptions([f"--{k}" if v is None else f"--{k}={v}" for k, v in pairs]))
        _ = pipeline | "Tasks" >> beam.Create(payloads) | "Run in Node" >> beam.Map(run_task)
        self.result = pipeline.run()
        if "dry_run" not in self.options:
            self.result.wait_until_finish()
        self.result = None
        return []

    def cancel(self) -> None:
        with contextlib.suppress(Exception):  # There may be no job, or one that has just ended.
            self.result.cancel()

    def stop(self) -> None:
        pass


if __name__ == "__main__":
    import driver
    from apache_beam.internal.cloudpickle import cloudpickle

    cloudpickle.register_pickle_by_value(driver)
    serve(Beam)
