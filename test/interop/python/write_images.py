"""Saves one picture in many forms, and prints each as RGB pixels. Run: python write_images.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from plain import report


def main(folder: Path) -> None:
    rows, columns = np.mgrid[:6, :9]
    colour = Image.fromarray(np.dstack([rows * 20 + 40, columns * 15 + 60, rows + columns + 90]).astype(np.uint8))
    turned = Image.Exif()
    turned[0x0112] = 6
    modes = {
        "png": ["RGB", "L", "P", "RGBA", "LA", "1"],
        "jpg": ["RGB", "L", "CMYK"],
        "gif": ["P"],
        "bmp": ["RGB", "L", "P", "RGBA", "1"],
    }
    (folder / "forms").mkdir()
    for extension, names in modes.items():
        for mode in names:
            colour.convert(mode).save(folder / f"forms/{mode}.{extension}", quality=95)
    colour.save(folder / "forms/RGB.webp", lossless=True)
    colour.save(folder / "forms/turned.JPG", exif=turned, quality=95)
    report(
        {
            f"forms/{path.name}": np.array(ImageOps.exif_transpose(Image.open(path)).convert("RGB"))
            for path in (folder / "forms").iterdir()
        }
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
