"""Runs builders of TFDS's own catalogue on made-up archives. Prints each one's folder, and the file behind each URL."""

import json
import sys
from pathlib import Path
from typing import Any
from unittest import mock

import catalogue_files as made_up
import tensorflow_datasets as tfds
import tree


def main(folder: Path, names: list[str]) -> None:
    builders = {name: tfds.builder(name, data_dir=folder / "theirs", try_gcs=False) for name in names}
    archives = {
        **made_up.voc(),
        **made_up.oxford_iiit_pet(builders["oxford_iiit_pet"].info.features["label"].names),
        **made_up.ljspeech(),
        **made_up.speech_commands(),
        **made_up.ucf101(builders["ucf101/ucf101_1_256"].info.features["label"].names),
    }
    for name, files in archives.items():
        made_up.pack(folder / name, files)
    downloads: dict[str, str] = {}

    def download(_manager: Any, urls: Any) -> Any:
        return tree.map_structure(lambda url: Path(downloads.setdefault(url, str(folder / url.split("/")[-1]))), urls)

    def download_and_extract(manager: Any, urls: Any) -> Any:
        return manager.extract(download(manager, urls))

    with mock.patch.multiple(
        tfds.download.DownloadManager, download=download, download_and_extract=download_and_extract
    ):
        for builder in builders.values():
            builder.download_and_prepare(download_config=tfds.download.DownloadConfig(try_download_gcs=False))
    folders = {name: str(builder.data_dir) for name, builder in builders.items()}
    print("\n" + json.dumps({"folders": folders, "downloads": downloads}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
