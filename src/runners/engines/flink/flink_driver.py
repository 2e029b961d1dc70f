"""A Flink batch job for each stage, on an embedded cluster or at a JobManager's address."""

from __future__ import annotations

import contextlib
import json
import os
import socket
import sys
import urllib.request
import zipfile
from pathlib import Path
from typing import IO, Any

from driver import Work, serve
from pyflink.common import Configuration, Types
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.find_flink_home import _find_flink_home
from pyflink.java_gateway import get_gateway

DEFAULTS = {
    "execution.runtime-mode": "BATCH",
    # Without a strategy, the loss of a task manager fails the job.
    "restart-strategy.type": "fixed-delay",
    "restart-strategy.fixed-delay.attempts": "3",
    "restart-strategy.fixed-delay.delay": "1 s",
}
ARCHIVE_FOLDER = "tfshard"
NO_PYTHON = ("Cannot run program", "No module named 'pyflink'", "Failed to execute the command")


class Flink:
    def __init__(self, job: dict[str, Any]) -> None:
        os.environ.setdefault("FLINK_LOG_DIR", job["folder"])  # The default is Flink's own installation.
        self.master = job["master"]
        self.settings = DEFAULTS | {"pipeline.name": "tfshard"}
        self.results: Any = None
        # The task managers may share this computer's Python, or have PyFlink in their own.
        self.pythons = [sys.executable]
        if self.master is None:
            self.slots = job["processes"]
            self.settings |= {"io.tmp.dirs": job["folder"], "web.tmpdir": job["folder"], "rest.bind-port": "0"}
        else:
            self.slots = count_slots(self.master["url"])
            self.settings |= remote_settings(self.master, job["archives"], Path(job["folder"]))
            self.pythons += ["python3", "python"]
        if "python.executable" in job["configuration"]:
            self.pythons = [job["configuration"]["python.executable"]]
        self.settings |= job["configuration"]

    def describe(self) -> dict[str, Any]:
        return {"parallelism": self.slots, "host": self.master and address_facing(self.master)}

    def run(self, work: Work, payloads: list[str], as_gang: bool) -> list[str]:
        while True:
            try:
                outcomes = self.submit(work, payloads)
            except Exception as error:
                if not any(sign in str(error) for sign in NO_PYTHON):
                    raise
                if len(self.pythons) == 1:
                    raise RuntimeError(
                        "the task managers have no Python with apache-flink; install it on each of them, "
                        "or name it with --flink_options python.executable=PATH"
                    ) from None
                del self.pythons[0]
            else:
                del self.pythons[1:]
                return [outcome for _, outcome in sorted(outcomes)]

    def submit(self, work: Work, payloads: list[str]) -> list[tuple[int, str]]:
        def fetch(archive: str) -> IO[bytes]:
            return open(os.path.join(ARCHIVE_FOLDER, os.path.basename(archive)), "rb")

        def run_task(numbered: str) -> str:
            index, payload = numbered.split(" ", 1)
            return f"{index} {work(fetch, payload)}"

        configuration = Configuration()
        for name, value in (self.settings | {"python.executable": self.pythons[0]}).items():
            configuration.set_string(name, value)
        # Outside `flink run`, get_execution_environment would start an embedded cluster whatever the target is.
        package = get_gateway().jvm.org.apache.flink.streaming.api.environment
        create = package.StreamExecutionEnvironment if self.master else package.LocalStreamEnvironment
        environment = StreamExecutionEnvironment(create(configuration._j_configuration))
        tasks = environment.from_collection([f"{index} {text}" for index, text in enumerate(payloads)], Types.STRING())
        running = tasks.rebalance().map(run_task, Types.STRING()).set_parallelism(min(self.slots, len(payloads)))
        with running.name("Run in Node").execute_and_collect() as self.results:
            return [(int(index), outcome) for index, outcome in (line.split(" ", 1) for line in self.results)]

    def cancel(self) -> None:
        with contextlib.suppress(Exception):  # There may be no job, or one that has just ended.
            self.results.close()

    def stop(self) -> None:
        pass


def count_slots(url: str) -> int:
    # Flink's own client uses no proxy either.
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"{url}/overview", timeout=30) as reply:
            slots = int(json.load(reply)["slots-total"])
    except (OSError, ValueError, KeyError) as error:
        raise RuntimeError(f"no JobManager answers at {url} ({error}); check --flink_master") from None
    # A session on YARN or Kubernetes starts task managers only once a job asks for them.
    return slots or 1


def remote_settings(master: dict[str, Any], archives: list[str], folder: Path) -> dict[str, str]:
    """Flink unpacks each of `python.archives`, so ours travel together in a zip. `flink run` would add the jar."""
    carrier = folder / "tfshard.zip"
    with zipfile.ZipFile(carrier, "w") as content:
        for archive in archives:
            content.write(archive, os.path.basename(archive))
    return {
        "execution.target": "remote",
        "execution.attached": "true",
        "rest.address": master["host"],
        "rest.port": str(master["port"]),
        "security.ssl.rest.enabled": str(master["usesTls"]).lower(),
        "pipeline.jars": next(Path(_find_flink_home(), "opt").glob("flink-python*.jar")).resolve().as_uri(),
        "python.archives": f"{carrier.as_uri()}#{ARCHIVE_FOLDER}",
    }


def address_facing(master: dict[str, Any]) -> str:
    with socket.create_connection((master["host"], master["port"]), timeout=30) as connection:
        return str(connection.getsockname()[0])


if __name__ == "__main__":
    import cloudpickle
    import driver

    cloudpickle.register_pickle_by_value(driver)
    serve(Flink)
