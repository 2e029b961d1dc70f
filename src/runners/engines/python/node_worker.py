"""An engine's side of a task: hands it to a Node process, and returns what that answers.

The driver sends this file's text with each task, so it needs nothing but the standard library.
"""

from __future__ import annotations

import json
import os
import shutil
import signal
import socket
import subprocess
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

# Starts the line that holds an outcome, and stands on both sides of one that has to travel in an exception.
MARK = "@tfshard@"
ATTEMPTS = 3

Fetch = Callable[[str], IO[bytes]]

idle: list[subprocess.Popen[str]] = []


def run_task(job: dict[str, Any], fetch: Fetch, payload: str, in_gang: bool) -> str:
    """Never raises: an engine would only try our errors again, and bury them in its own."""
    node = job["node"] if os.path.exists(job["node"]) and not job["archives"] else shutil.which("node")
    if node is None:
        return failure("has no Node on its PATH", "Install Node 20.9 or later on every worker.")
    outcome = ""
    for _ in range(1 if in_gang else ATTEMPTS):
        try:
            process = (None if in_gang else take_idle()) or start(node, job, fetch)
        except (OSError, subprocess.CalledProcessError, tarfile.TarError) as error:
            return failure(f"cannot start tfshard: {error}", "It needs Node 20.9 or later, and a temporary folder.")
        answer = exchange(process, payload)
        if answer is not None and not in_gang:
            idle.append(process)
            return answer
        process.kill()
        code = process.wait()
        death = {"pid": process.pid, "code": code, "signal": signal.Signals(-code).name if code < 0 else None}
        outcome = answer or json.dumps({"death": death})
    return outcome


def take_idle() -> subprocess.Popen[str] | None:
    """Tasks may run on several threads."""
    try:
        return idle.pop()
    except IndexError:
        return None


def failure(problem: str, hint: str) -> str:
    message = f"the worker on {socket.gethostname()} {problem}"
    return json.dumps({"error": {"name": "TfshardError", "message": message, "hint": hint}})


def start(node: str, job: dict[str, Any], fetch: Fetch) -> subprocess.Popen[str]:
    home = job["home"]
    if job["archives"]:
        recent = "const [a, b] = process.versions.node.split('.'); process.exit(a * 100 + +b < 2009 ? 1 : 0)"
        subprocess.run([node, "-e", recent], check=True)
        home = unpack(job["archives"], fetch)
    return subprocess.Popen(
        [node, *job["flags"], os.path.join(home, job["entry"]), str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        cwd=job["cwd"] if os.path.isdir(job["cwd"]) else None,
        env={**os.environ, **job["environment"]},
    )


def unpack(archives: list[str], fetch: Fetch) -> str:
    """The archives are named after their content, so one copy serves every job of this user."""
    parent = Path(tempfile.gettempdir(), f"tfshard-workers-{os.getuid()}")
    parent.mkdir(mode=0o700, exist_ok=True)
    if parent.lstat().st_uid != os.getuid():
        raise OSError(f"{parent} belongs to another user")
    home = parent / "-".join(Path(archive).stem for archive in archives)
    if not home.exists():
        work = tempfile.mkdtemp(dir=parent)
        for archive in archives:
            with fetch(archive) as source, tarfile.open(fileobj=source, mode="r|gz") as content:
                content.extractall(work)
        try:
            os.rename(work, home)
        except OSError:
            shutil.rmtree(work)  # Another worker was first.
    return str(home)


def exchange(process: subprocess.Popen[str], payload: str) -> str | None:
    assert process.stdin and process.stdout
    try:
        process.stdin.write(payload + "\n")
        process.stdin.flush()
    except OSError:
        return None
    for line in process.stdout:
        if line.startswith(MARK) and line.endswith("\n"):
            return line[len(MARK) : -1]
    process.wait()
    return None
