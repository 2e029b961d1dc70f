"""Prints the scalars that TensorBoard finds in each folder. Run: python read_events.py FOLDER..."""

import json
import sys

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator


def scalars(folder: str) -> dict[str, list[list[float]]]:
    events = EventAccumulator(folder).Reload()
    return {tag: [[event.step, event.value] for event in events.Scalars(tag)] for tag in events.Tags()["scalars"]}


if __name__ == "__main__":
    print(json.dumps([scalars(folder) for folder in sys.argv[1:]]))
