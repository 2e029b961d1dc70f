"""Writes images, sounds and WebDataset shards, and reports what their own tools read back.

Run: python write_media.py FOLDER
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import tensorflow_datasets as tfds
import webdataset
from PIL import Image
from plain import report

ROOT = Path(sys.argv[1])
RANDOM = np.random.default_rng(1)


def place(name: str) -> Path:
    path = ROOT / name
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def pixels(*channels: int, top: int = 256, dtype: Any = np.uint8) -> Any:
    return RANDOM.integers(0, top, (4, 6, *channels)).astype(dtype)


def save_image(name: str, image: Image.Image, **options: Any) -> Any:
    image.save(place(name), **options)
    return np.asarray(Image.open(place(name))).ravel()


def palette_mask() -> Image.Image:
    mask = Image.fromarray(pixels(top=3))
    mask.putpalette([0, 0, 0, 128, 0, 0, 0, 128, 0])
    return mask


def save_sound(name: str, subtype: str, channels: int = 1, rate: int = 8000, frames: int = 300, **options: Any) -> Path:
    tone = 0.6 * np.sin(np.arange(frames) / 9)[:, None]
    soundfile.write(place(name), tone + RANDOM.uniform(-0.01, 0.01, (frames, channels)), rate, subtype, **options)
    return place(name)


def by_tfds(path: Path) -> Any:
    channels = soundfile.info(path).channels
    feature = tfds.features.Audio(file_format="wav", shape=(None,) if channels == 1 else (None, channels))
    return feature.decode_example(feature.encode_example(path))


def write_sounds() -> dict[str, Any]:
    sounds = {}
    for subtype in ["PCM_U8", "PCM_16", "PCM_24", "PCM_32"]:
        for channels in [1, 2]:
            name = f"{subtype}-{channels}.wav"
            sounds[name] = by_tfds(save_sound(f"sounds/{name}", subtype, channels))
    # TFDS would need FFmpeg for the rest, which gives them the range of 16 or 32 bits.
    for subtype in ["FLOAT", "DOUBLE"]:
        path = save_sound(f"sounds/{subtype}.wav", subtype)
        sounds[path.name] = np.rint(soundfile.read(path)[0] * 2**31).astype(np.int64)
    for form in ["RF64", "WAVEX"]:
        path = save_sound(f"sounds/{form}.wav", "PCM_16", 2, format=form)
        sounds[path.name] = soundfile.read(path, dtype="int16")[0]
    for subtype, dtype in [("PCM_S8", "int16"), ("PCM_16", "int16"), ("PCM_24", "int32")]:
        for channels in [1, 2, 6]:
            path = save_sound(f"sounds/{subtype}-{channels}.flac", subtype, channels, frames=5000)
            sounds[path.name] = soundfile.read(path, dtype=dtype)[0]
    return sounds


def write_sound_folders() -> dict[str, Any]:
    rates = {"words/no/a.wav": 8000, "words/yes/a.flac": 8000, "rates/a.wav": 8000, "rates/b.flac": 16000}
    rates |= {"spoken/a.wav": 8000, "spoken/b.flac": 16000}
    for stem in "ab":
        place(f"spoken/{stem}.txt").write_text(f"the letter {stem}")
    save_sound("vorbis/a.ogg", "VORBIS")
    return {
        name: soundfile.read(save_sound(name, "PCM_16", rate=rate), dtype="int16")[0] for name, rate in rates.items()
    }


def write_tiffs() -> dict[str, Any]:
    images = {
        f"tiffs/{label}/{compression}.tif": (Image.fromarray(pixels(3)), {"compression": compression})
        for label, compression in [("a", "raw"), ("a", "tiff_lzw"), ("b", "tiff_adobe_deflate"), ("b", "packbits")]
    }
    images["deep/a.tiff"] = (Image.fromarray(pixels(top=65536, dtype=np.uint16)), {})
    images["floats/a.tiff"] = (Image.fromarray(pixels(dtype=np.float32) / 8 - 9), {})
    images["indexed/a.tiff"] = (palette_mask(), {})
    found = {name: save_image(name, image, **options) for name, (image, options) in images.items()}
    pages = [Image.fromarray(pixels()) for _ in range(3)]
    return found | {"pages/a.tif": save_image("pages/a.tif", pages[0], save_all=True, append_images=pages[1:])}


PAIRS = {
    "pairs": ("images/{stem}.png", "masks/{stem}.png"),
    "suffixed": ("images/{stem}.png", "masks/{stem}_mask.png"),
    "beside": ("{stem}.png", "{stem}_mask.png"),
    "outer": ("{split}/images/{stem}.png", "{split}/masks/{stem}.png"),
    "inner": ("images/{split}/{stem}.png", "masks/{split}/{stem}.png"),
    "prefixed": ("{split}_images/{stem}.tif", "{split}_masks/{stem}.tif"),
}


def write_pairs() -> dict[str, Any]:
    def pair(folder: str, split: str, stem: str) -> dict[str, Any]:
        image, mask = (f"{folder}/{pattern.format(split=split, stem=stem)}" for pattern in PAIRS[folder])
        return {"image": save_image(image, Image.fromarray(pixels(3))), "mask": save_image(mask, palette_mask())}

    stems = [("train", "p1"), ("train", "p2"), ("train", "p3"), ("test", "p4"), ("test", "p5")]
    return {folder: [pair(folder, split, stem) for split, stem in stems] for folder in PAIRS}


def write_captions() -> list[dict[str, Any]]:
    rows = []
    for stem, text in [("a", "A cat,\nasleep"), ("b.v2", "Un chien âgé"), ("c", "")]:
        place(f"captions/{stem}.txt").write_text(text, encoding="utf-8")
        rows.append({"image": save_image(f"captions/{stem}.png", Image.fromarray(pixels(3))), "text": text})
    return rows


def write_shards() -> dict[str, Any]:
    def sample(number: int) -> dict[str, Any]:
        return {
            "__key__": f"{number:04}",
            "jpg": Image.fromarray(pixels(3)),
            "seg.png": palette_mask(),
            "cls": number % 3,
            "txt": f"picture № {number}",
            "json": {"score": number / 4, "tags": ["a"] * (number % 3), "place": {"x": number}},
            "npy": pixels(dtype=np.int16),
        }

    def read(paths: list[Path]) -> list[dict[str, Any]]:
        shards = webdataset.WebDataset([str(path) for path in sorted(paths)], shardshuffle=False)
        # Images stay as their bytes.
        return [{name: row[name] for name in sample(0)} for row in shards.decode()]

    for split, count in [("train", 12), ("val", 3)]:
        with webdataset.ShardWriter(str(place(f"shards/{split}-%06d.tar")), maxcount=5, verbose=0) as writer:
            for number in range(count):
                writer.write(sample(number))
    with webdataset.TarWriter(str(place("packed.tar.gz"))) as packed:
        for number in range(4):
            packed.write(sample(number))
    found = {split: read(list(ROOT.glob(f"shards/{split}-*"))) for split in ["train", "val"]}
    return found | {"packed": read([ROOT / "packed.tar.gz"])}


if __name__ == "__main__":
    report(
        {
            "sounds": write_sounds(),
            "soundFolders": write_sound_folders(),
            "tiffs": write_tiffs(),
            "pairs": write_pairs(),
            "captions": write_captions(),
            "shards": write_shards(),
        }
    )
