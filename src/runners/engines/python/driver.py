"""What the drivers share. Node sends a line of JSON for each command and each task, and reads a line for each reply."""

from __future__ import annotations

import json
import os
import sys
import threading
import types
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, Protocol

Fetch = Callable[[str], IO[bytes]]
Work = Callable[[Fetch, str], str]


class Engine(Protocol):
    def describe(self) -> dict[str, Any]:
        """How many tasks run at once, as `parallelism`, and the `host` at which workers reach this computer.

        `bindHost` is the address to listen on, if that is another.
        """

    def run(self, work: Work, payloads: list[str], as_gang: bool) -> list[str]: ...

    def cancel(self) -> None: ...

    def stop(self) -> None: ...


def make_work(job: dict[str, Any], in_gang: bool) -> Work:
    source = Path(__file__).with_name("node_worker.py").read_text()

    # It is pickled whole. The module that it makes stays in the worker, with its Node process, for the next task.
    def work(fetch: Fetch, payload: str) -> str:
        fresh = types.ModuleType(f"tfshard_{job['id']}")
        if fresh.__name__ not in sys.modules:
            exec(source, fresh.__dict__)
        return str(sys.modules.setdefault(fresh.__name__, fresh).run_task(job, fetch, payload, in_gang))

    return work


def serve(open_engine: Callable[[dict[str, Any]], Engine]) -> None:
    # The engine's own processes inherit the standard streams, so the conversation moves to private copies.
    commands, replies = open(os.dup(0), encoding="utf-8"), open(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def reply(**message: Any) -> None:
        print(json.dumps(message), file=replies, flush=True)

    def run(as_gang: bool, payloads: list[str]) -> None:
        try:
            for index, outcome in enumerate(engine.run(make_work(job, as_gang), payloads, as_gang)):
                reply(index=index, outcome=outcome)
            reply(done=True)
        except Exception as error:
            reply(failure=f"{type(error).__name__}: {error}")

    job = json.loads(commands.readline())
    engine = open_engine(job)
    try:
        reply(done=True, **engine.describe())
        while line := commands.readline():
            command = json.loads(line)
            if command["name"] == "cancel":
                engine.cancel()
                continue
            payloads = [commands.readline().rstrip("\n") for _ in range(command["count"])]
            threading.Thread(target=run, args=(command["name"] == "gang", payloads), daemon=True).start()
    finally:
        engine.cancel()
        engine.stop()
    os._exit(0)
