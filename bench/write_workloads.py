"""Writes inputs of the kinds that people shard. Run: python write_workloads.py NAME PATH [SEED]"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from PIL import Image


def skewed_choice(random: Any, pool: Any, skew: float, count: int, shift: int = 0) -> Any:
    """Draws from the pool by Zipf's law, as ids and words occur."""
    return pool[(random.zipf(skew, count) + shift) % len(pool)]


def write_clicks(path: Path, random: Any, count: int = 1_000_000) -> None:
    """A label, 13 counts of which a fifth are missing, and 26 hashed ids with 10 to 100,000 values."""
    columns = {"label": random.integers(2, size=count)}
    for index in range(13):
        columns[f"i{index}"] = pa.array(random.geometric(1 / 50, count), mask=random.random(count) < 1 / 5)
    for index in range(26):
        hashes = np.char.mod("c%07x", random.integers(16**7, size=10 * 10 ** (index % 5)))
        columns[f"c{index}"] = skewed_choice(random, hashes, 1.3, count)
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def write_floats(path: Path, random: Any) -> None:
    """500,000 rows of 28 measurements to six places."""
    measurements = np.round(random.standard_normal((28, 500_000)), 6)
    pyarrow.csv.write_csv(pa.table(list(measurements), [f"f{index}" for index in range(28)]), path)


def write_corpus(path: Path, random: Any) -> None:
    """150,000 documents of about 2 KB. The two commonest words need escapes."""
    alphabet = np.array(list("etaoinshrdlucmé"))
    spellings = ["".join(random.choice(alphabet, length)) for length in random.integers(2, 10, 30_000)]
    vocabulary = np.array(["\n", '"said"', *spellings])
    with path.open("w", encoding="utf-8") as file:
        for index, length in enumerate(random.integers(50, 550, 150_000)):
            document = {
                "id": index,
                "url": f"https://example.org/{index}",
                "text": " ".join(skewed_choice(random, vocabulary, 1.2, length, -1)),
                "meta": {"score": random.random()},
            }
            print(json.dumps(document, ensure_ascii=False), file=file)


def write_vectors(path: Path, random: Any, count: int = 100_000) -> None:
    """Embeddings of 768 floats, all in one row group."""
    values = pa.array(random.standard_normal(count * 768, np.float32))
    vectors = pa.ListArray.from_arrays(np.arange(0, len(values) + 1, 768), values)
    pyarrow.parquet.write_table(pa.table({"id": np.arange(count), "vector": vectors}), path, row_group_size=count)


def write_group(path: Path, random: Any) -> None:
    """The same, with 2 GB in the row group."""
    write_vectors(path, random, 700_000)


def write_photos(folder: Path, random: Any) -> None:
    """4,000 JPEGs of about 500 by 375 pixels, in 20 classes."""
    for index in range(4000):
        path = folder / f"n{index % 20}" / f"{index}.jpg"
        path.parent.mkdir(parents=True, exist_ok=True)
        blotches = Image.fromarray(random.integers(255, size=(60, 80, 3), dtype=np.uint8))
        width, height = random.integers([400, 300], [600, 450]).tolist()
        blotches.resize((width, height), Image.Resampling.BICUBIC).save(path, quality=88)


if __name__ == "__main__":
    globals()[f"write_{sys.argv[1]}"](Path(sys.argv[2]), np.random.default_rng(int((sys.argv[3:] or ["1"])[0])))
