"""Tasks on Ray, and a placement group for a gang."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import ray
from driver import Work, serve
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

PLACEMENT_SECONDS = 120


def run_task(work: Work, archives: dict[str, Any], payload: str) -> str:
    return work(lambda archive: io.BytesIO(ray.get(archives[archive])), payload)


class Ray:
    def __init__(self, job: dict[str, Any]) -> None:
        if job["isLocal"]:
            ray.init("local", num_cpus=job["processes"], include_dashboard=False, _node_ip_address="127.0.0.1")
        else:
            ray.init(job["address"])
        self.archives = {archive: ray.put(Path(archive).read_bytes()) for archive in job["archives"]}
        self.task = ray.remote(run_task)
        self.running: list[Any] = []

    def describe(self) -> dict[str, Any]:
        return {"parallelism": int(ray.cluster_resources().get("CPU", 1)), "host": ray.util.get_node_ip_address()}

    def run(self, work: Work, payloads: list[str], as_gang: bool) -> list[str]:
        if not as_gang:
            return self.submit(work, payloads, {"max_retries": 3})
        group = ray.util.placement_group([{"CPU": 1}] * len(payloads), strategy="SPREAD")
        try:
            if not group.wait(PLACEMENT_SECONDS):
                raise RuntimeError(f"{len(payloads)} CPUs did not come free in {PLACEMENT_SECONDS} seconds")
            placed = {"max_retries": 0, "scheduling_strategy": PlacementGroupSchedulingStrategy(group)}
            return self.submit(work, payloads, placed)
        finally:
            ray.util.remove_placement_group(group)

    def submit(self, work: Work, payloads: list[str], options: dict[str, Any]) -> list[str]:
        task, shared_work = self.task.options(num_cpus=1, **options), ray.put(work)
        self.running = [task.remote(shared_work, self.archives, payload) for payload in payloads]
        return list(ray.get(self.running))

    def cancel(self) -> None:
        for task in self.running:
            ray.cancel(task, force=True)

    def stop(self) -> None:
        ray.shutdown()


if __name__ == "__main__":
    import driver

    ray.cloudpickle.register_pickle_by_value(driver)
    serve(Ray)
