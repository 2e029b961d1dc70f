"""The peers' ways with a folder of photos. Run: python photo_jobs.py datasets|litdata|pillow FOLDER OUTPUT_DIR"""

import io
import sys
from multiprocessing import Pool
from pathlib import Path


def with_datasets(folder: Path, output: Path) -> None:
    from datasets import load_dataset

    load_dataset("imagefolder", data_dir=str(folder), cache_dir=str(output / "cache")).save_to_disk(output / "saved")


def labelled_bytes(path: str) -> dict[str, bytes | str]:
    return {"image": Path(path).read_bytes(), "label": Path(path).parent.name}


def with_litdata(folder: Path, output: Path) -> None:
    from litdata import optimize

    paths = [str(path) for path in sorted(folder.glob("*/*.jpg"))]
    optimize(labelled_bytes, paths, output_dir=str(output), chunk_bytes="64MB", num_workers=2)


def resized(path: Path) -> bytes:
    from PIL import Image

    encoded = io.BytesIO()
    Image.open(path).convert("RGB").resize((224, 224)).save(encoded, "JPEG", quality=90)
    return encoded.getvalue()


def with_pillow(folder: Path, output: Path) -> None:
    output.mkdir(parents=True)
    with Pool(2) as pool, open(output / "photos.bin", "wb") as file:
        file.writelines(pool.imap(resized, sorted(folder.glob("*/*.jpg")), 50))


if __name__ == "__main__":
    jobs = {"datasets": with_datasets, "litdata": with_litdata, "pillow": with_pillow}
    jobs[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]))
