"""Packs tables and images as the usual tools do, and reads them back. Run: python write_containers.py FOLDER"""

import bz2
import io
import lzma
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tensorflow as tf
import zstandard
from PIL import Image
from plain import report

rng = np.random.default_rng(0)
FRAME = pd.DataFrame({"n": range(20_000), "word": [f"w{value:x}é" for value in rng.integers(0, 2**40, 20_000)]})
FRAME.loc[7, "word"] = "a" * 70_000


def write_tables() -> dict[str, Any]:
    names = [f"table.csv.{ending}" for ending in ["zip", "tar", "tar.gz", "tar.bz2", "tar.xz", "bz2", "xz", "zst"]]
    for name in names:
        FRAME.to_csv(name, index=False)
    text = FRAME.to_csv(index=False).encode()
    pieces = [text[start : start + 150_001] for start in range(0, len(text), 150_001)]
    long = zstandard.ZstdCompressor(
        compression_params=zstandard.ZstdCompressionParameters(window_log=27, enable_ldm=True)
    ).compressobj()
    # Parallel compressors write a stream for each piece.
    streams = {
        "streams.csv.bz2": b"".join(bz2.compress(piece, 1) for piece in pieces),
        "streams.csv.xz": b"".join(lzma.compress(piece) for piece in pieces),
        "frames.csv.zst": b"".join(zstandard.compress(piece) for piece in pieces),
        "long.csv.zst": long.compress(text) + long.flush(),
    }
    for name, content in streams.items():
        Path(name).write_bytes(content)
    for name, method in [("bzip2.zip", zipfile.ZIP_BZIP2), ("lzma.zip", zipfile.ZIP_LZMA)]:
        with zipfile.ZipFile(name, "w", method) as archive:
            archive.writestr("table.csv", text)
    with zipfile.ZipFile("parquet.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("table.parquet", "w", force_zip64=True) as member:
            member.write(FRAME.to_parquet())
        archive.writestr("__MACOSX/._table.parquet", "x")
    read_back = {name: pd.read_csv(name) for name in [*names, *streams, "bzip2.zip"]}
    read_back["parquet.zip"] = pd.read_parquet(io.BytesIO(zipfile.ZipFile("parquet.zip").read("table.parquet")))
    assert all(frame.equals(FRAME) for frame in read_back.values())
    return {"names": list(read_back), "rows": read_back["table.csv.zip"].to_dict("records")}


def write_seeking_tables() -> dict[str, Any]:
    """Formats that are read from their ends, or are zips themselves."""
    frame = FRAME.tail(50).reset_index(drop=True)
    frame.to_excel("small.xlsx", index=False)
    frame.to_feather("small.feather")
    np.savez_compressed("small.npz", n=frame["n"].to_numpy(), word=frame["word"].to_numpy(str))
    names = []
    for name in ["small.xlsx", "small.feather", "small.npz"]:
        names += [Path(shutil.make_archive(name, kind, base_dir=name)).name for kind in ["xztar", "tar"]]
        with zipfile.ZipFile(f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(name)
        Path(f"{name}.zst").write_bytes(zstandard.compress(Path(name).read_bytes()))
        names += [f"{name}.zip", f"{name}.zst"]
    return {"names": names, "rows": pd.read_excel("small.xlsx").to_dict("records")}


def write_images() -> dict[str, Any]:
    for name in ["cat/1.png", "cat/a:b.png", f"dog/{'é' * 70}.png", "dog/2.png"]:
        Path("pets", name).parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(rng.integers(0, 256, (4, 4, 3), "uint8")).save(Path("pets", name))
    os.link("pets/cat/1.png", "pets/dog/linked.png")
    names = [Path(shutil.make_archive("pets", kind, "pets")).name for kind in ["zip", "tar", "gztar", "bztar", "xztar"]]
    Path("pets.tar.zst").write_bytes(zstandard.compress(Path("pets.tar").read_bytes()))
    subprocess.run(["tar", "-g", "snapshot", "-cf", "incremental.tar", "-C", "pets", "."], check=True)
    subprocess.run(["tar", "-cf", "repeated.tar", "-C", "pets", "cat", "dog", "cat", "dog/linked.png"], check=True)
    with tarfile.open("pets.tar") as tar:
        files = {member.name[2:]: tar.extractfile(member) for member in tar if not member.isdir()}
        contents = {name: file.read().hex() for name, file in files.items() if file}
    return {"names": [*names, "pets.tar.zst", "incremental.tar", "repeated.tar"], "files": contents}


def write_records() -> list[int]:
    with tf.io.TFRecordWriter("zlib.tfrecord", tf.io.TFRecordOptions("ZLIB")) as writer:
        for value in rng.integers(0, 2**40, 3000):
            feature = {"n": tf.train.Feature(int64_list=tf.train.Int64List(value=[value]))}
            writer.write(tf.train.Example(features=tf.train.Features(feature=feature)).SerializeToString())
    records = tf.data.TFRecordDataset("zlib.tfrecord", "ZLIB").as_numpy_iterator()
    return [tf.train.Example.FromString(record).features.feature["n"].int64_list.value[0] for record in records]


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    tables, seeking = write_tables(), write_seeking_tables()
    report({"tables": tables, "seeking": seeking, "images": write_images(), "records": write_records()})
