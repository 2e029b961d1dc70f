"""Writes datasets with Hugging Face, and then reports how it, pandas, polars and DuckDB see what tfshard made of them.

Each line of input is a JSON list of a function's name and its arguments, and each line of output is its result.
"""

import io
import json
import sys
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import datasets as hf
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import soundfile
from PIL import Image
from plain import report

CLASSES = ["cat", "no", "émeu: 'big'"]
COUNT = 6


def picture(n: int, file_format: str = "PNG", mode: str = "RGB") -> bytes:
    pixels = np.random.default_rng(n).integers(0, 256, (2 + n % 2, 3, 4), dtype=np.uint8)
    file = io.BytesIO()
    Image.fromarray(pixels).convert(mode).save(file, file_format)
    return file.getvalue()


def sound(n: int, subtype: str = "PCM_16", file_format: str = "WAV", channels: int = 1, rate: int = 8000) -> bytes:
    file = io.BytesIO()
    samples = np.random.default_rng(n).uniform(-1, 1, (11 + n, channels))
    soundfile.write(file, samples, rate, subtype, format=file_format)
    return file.getvalue()


def embedded(content: bytes, path: str | None = None) -> dict[str, Any]:
    return {"bytes": content, "path": path}


def columns() -> dict[str, tuple[Any, Any]]:
    """Each column's feature, and its value in row `n`."""
    value = hf.Value
    return {
        "id": (value("int32"), lambda n: n),
        "image": (
            hf.Image(),
            lambda n: embedded(picture(n, *[("PNG", "RGBA"), ("JPEG", "RGB"), ("PNG", "L")][n % 3]), f"{n}.img"),
        ),
        "maybe_image": (hf.Image(mode="RGB"), lambda n: embedded(picture(n)) if n % 2 else None),
        "frames": (hf.List(hf.Image()), lambda n: [embedded(picture(at), f"f{at}.png") for at in range(n % 3)]),
        "label": (hf.ClassLabel(names=CLASSES), lambda n: n % 4 - 1),
        "odd_label": (hf.ClassLabel(names=["", " a"]), lambda n: n % 2),
        "tags": (hf.List(hf.ClassLabel(names=["O", "B-PER"])), lambda n: [n % 2] * n),
        "objects": (
            hf.List({"box": hf.List(value("float32"), length=4), "crop": hf.Image()}),
            lambda n: [{"box": [0.5, n, 2, 3], "crop": embedded(picture(n), "crop.png")}] * (n % 2),
        ),
        "seconds": (value("timestamp[s]"), lambda n: datetime(1969, 12, 31, 23, 59, 57 + n % 3)),
        "zoned": (value("timestamp[us, tz=Asia/Tokyo]"), lambda n: datetime(2024, 2, 29, n, 0, 0, 7, UTC)),
        "nanos": (value("timestamp[ns]"), lambda n: 1_700_000_000_123_456_789 + n if n else None),
        "day": (value("date32"), lambda n: date(1600 + 100 * n, 2, 28)),
        "wide_day": (value("date64"), lambda n: date(2000, 1, 1 + n)),
        "clock": (value("time32[s]"), lambda n: time(23, 59, n)),
        "fine_clock": (value("time64[us]"), lambda n: time(0, 0, n, 5)),
        "wait": (value("duration[ms]"), lambda n: timedelta(seconds=n - 2)),
        "price": (value("decimal128(7, 2)"), lambda n: Decimal(n - 3) / 100),
        "total": (value("decimal128(18, 0)"), lambda n: Decimal(10**18 - 1 - n)),
        "huge": (value("decimal128(38, 9)"), lambda n: Decimal(f"{'-' * (n % 2)}{'9' * 29}.00000000{n}")),
        "half": (value("float16"), lambda n: np.float16([0.1, -0.0, 65504, 6e-8, -np.inf, 1][n])),
        "big": (value("uint64"), lambda n: 2**63 - 1 - n),
        "long_text": (value("large_string"), lambda n: "é" * n),
        "long_list": (hf.LargeList(value("int8")), lambda n: [n, None]),
        "nothing": (value("null"), lambda _n: None),
        "vector": (hf.List(value("float32"), length=3), lambda n: [n, 0.5, -1]),
        "maybe_vector": (hf.List(value("int16"), length=2), lambda n: [n, n] if n % 3 else None),
        "maybe_place": ({"at": hf.List(value("float64"), length=2)}, lambda n: {"at": [n, 0.1]} if n % 2 else None),
        "matrix": (hf.Array2D((2, 3), "int32"), lambda n: [[n, 1, 2], [3, 4, 5]]),
        "strip": (hf.Array2D((None, 2), "float64"), lambda n: [[n, 0.1]] * (n + 1)),
        "json": (hf.Json(), lambda n: {"n": [n]}),
        "nested": ({"2": value("bool"), "1": {"when": value("date32")}}, lambda n: {"2": n > 2, "1": None}),
    }


def dataset_of(made: dict[str, tuple[Any, Any]], rows: range) -> Any:
    features = hf.Features({name: feature for name, (feature, _) in made.items()})
    return hf.Dataset.from_dict({name: [make(n) for n in rows] for name, (_, make) in made.items()}, features)


def sounds() -> Any:
    """Encoding an `Audio` needs PyTorch, and casting files to it does not."""
    made: dict[str, Any] = {
        "speech": lambda n: embedded(sound(n), f"{n}.wav"),
        "stereo": lambda n: embedded(sound(n, "PCM_24", channels=2)) if n else None,
        "coarse": lambda n: embedded(sound(n, "PCM_U8")),
        "flac": lambda n: embedded(sound(n, file_format="FLAC"), f"{n}.flac"),
        "mixed": lambda n: embedded(sound(n, rate=8000 + n)),
    }
    table = hf.Dataset.from_dict({name: [make(n) for n in range(3)] for name, make in made.items()})
    return table.cast(hf.Features({name: hf.Audio(8000 if name == "speech" else None) for name in made}))


def write(folder: str) -> None:
    root = Path(folder)
    splits = {"train": dataset_of(columns(), range(COUNT)), "extra": dataset_of(columns(), range(1, 3))}
    hf.DatasetDict(splits).save_to_disk(root / "saved", num_shards={"train": 2, "extra": 1})
    splits["train"].save_to_disk(root / "single")
    # pyarrow cannot read back a missing list of fixed size.
    splits["train"].remove_columns(["maybe_vector", "maybe_place"]).to_parquet(root / "table.parquet")
    # Hugging Face cannot save a `Translation` beside an image.
    texts = {
        "pair": (hf.Translation(["de", "en"]), lambda n: {"de": "ja", "en": str(n)}),
        "code": (hf.Value("fixed_size_binary[2]"), lambda n: bytes([n, 0])),
    }
    dataset_of(texts, range(COUNT)).save_to_disk(root / "texts")
    sounds().save_to_disk(root / "sounds")


def load(folder: str, cache: str) -> Any:
    return hf.load_dataset(folder, cache_dir=cache)


def differences(original: str, folder: str, cache: str) -> dict[str, Any]:
    """For each split, the columns whose feature, Arrow type or values are not the original's."""
    before = hf.load_from_disk(original)
    found = {}
    for split, after in load(folder, cache).items():
        own = before[split] if isinstance(before, dict) else before
        assert after.column_names == [name for name in own.column_names if name in after.features]
        found[split] = [
            name
            for name in own.column_names
            if after.features.get(name) != own.features[name] or not after.data[name].equals(own.data[name])
        ]
    return found


def decoded(folder: str, cache: str, image: str, label: str) -> dict[str, Any]:
    return {
        split: [[np.asarray(row[image]), rows.features[label].int2str(row[label])] for row in rows]
        for split, rows in load(folder, cache).items()
    }


def heard(dataset: Any, column: str) -> list[Any]:
    return [soundfile.read(io.BytesIO(file["bytes"])) for file in dataset.data[column].to_pylist()]


def samples(original: str, folder: str, cache: str, column: str) -> list[Any]:
    return [heard(hf.load_from_disk(original), column), heard(load(folder, cache)["train"], column)]


def features(folder: str, cache: str) -> dict[str, Any]:
    """As the card gives them, and as a file does on its own."""
    loaded = load(folder, cache)
    own = hf.Features.from_arrow_schema(pq.read_schema(next(Path(folder).glob("*.parquet"))))
    card = next(iter(loaded.values())).features
    return {
        "rows": {split: len(rows) for split, rows in loaded.items()},
        "card": {name: repr(feature) for name, feature in card.items()},
        "otherInFile": [name for name in card if own[name] != card[name]],
    }


def tables(folder: str) -> dict[str, Any]:
    pattern = f"{folder}/train-*.parquet"
    frame = pd.read_parquet(sorted(map(str, Path(folder).glob("train-*.parquet"))))
    relation = duckdb.read_parquet(pattern)
    return {
        "pandas": {name: [str(frame[name].dtype), str(frame[name][1])] for name in frame},
        "polars": pl.read_parquet(pattern, columns=["huge", "day"]).cast(pl.String).row(1),
        "duckdbTypes": dict(zip(relation.columns, map(str, relation.types), strict=True)),
        "duckdbRows": relation.filter("price < 0 and day > '1650-01-01'").select("id, huge::text").fetchall(),
        "duckdbCount": duckdb.read_parquet(f"{folder}/*.parquet").count("*").fetchall()[0][0],
    }


for line in sys.stdin:
    name, *arguments = json.loads(line)
    report(globals()[name](*arguments))
    sys.stdout.flush()
