"""Writes folders with Hugging Face's tools, and reports what they read back. Run: python write_published.py FOLDER"""

import os
import sys
from pathlib import Path
from typing import Any

import datasets
import numpy as np
import pandas as pd
import soundfile
from PIL import Image
from plain import report


def write_picture(path: str, shade: int) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.new("RGB", (3, 2), (shade, 0, 255 - shade)).save(path)


def write_shards() -> None:
    for split, count in {"train": 2, "validation": 1, "test": 1}.items():
        table = datasets.Dataset.from_dict({"n": list(range(6)), "word": [f"{split}{n}" for n in range(6)]})
        for index in range(count):
            table.shard(count, index).to_parquet(f"shards/data/{split}-{index:05}-of-{count:05}.parquet")
    Path("shards/README.md").write_text("# Shards\n")


def write_pictures() -> None:
    for number, split in enumerate(["train", "val", "test"]):
        for shade, label in enumerate(["cat", "dog"], 10 * number):
            write_picture(f"classes/{split}/{label}/{shade}.png", shade)
            write_picture(f"captions/{split}/{shade}.png", shade)
        shades = [10 * number, 10 * number + 1]
        captions = pd.DataFrame({"file_name": [f"{n}.png" for n in shades], "text": [f"shade {n}" for n in shades]})
        captions.to_json(f"captions/{split}/metadata.jsonl", orient="records", lines=True)


def write_sounds() -> dict[str, Any]:
    Path("sounds/clips").mkdir(parents=True)
    for name, peak in [("a.wav", 300), ("b.flac", 400)]:
        soundfile.write(f"sounds/clips/{name}", np.array([0, peak, -peak], np.int16), 8000)
    table = pd.DataFrame({"path": ["clips/b.flac", "clips/a.wav"], "sentence": ["second", "first"]})
    table.to_csv("sounds/clips.tsv", sep="\t", index=False)
    return {
        "train": [
            {**row, "path": soundfile.read(f"sounds/{row['path']}", dtype="int16")[0]}
            for row in table.to_dict("records")
        ]
    }


def read_back(folder: str) -> dict[str, Any]:
    """Pictures are given as the bytes of their files, and classes by name."""
    found = {}
    for name, split in datasets.load_dataset(folder, cache_dir="cache").items():
        rows = split.cast_column("image", datasets.Image(decode=False)) if "image" in split.features else split
        found[name] = [dict(row) for row in rows]
        for row in found[name]:
            if "image" in row:
                row["image"] = Path(row["image"]["path"]).read_bytes()
            if "label" in row:
                row["label"] = split.features["label"].int2str(row["label"])
    return found


os.chdir(sys.argv[1])
write_shards()
write_pictures()
report({"sounds": write_sounds(), **{folder: read_back(folder) for folder in ["shards", "classes", "captions"]}})
