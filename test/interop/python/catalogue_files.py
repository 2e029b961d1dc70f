"""Small made-up archives in the layouts of five datasets, by the names that end their URLs."""

import io
import subprocess
import tarfile
import wave
import zipfile
from pathlib import Path

import numpy as np
from PIL import Image

Files = dict[str, bytes | str]

RANDOM = np.random.default_rng(0)


def picture(file_format: str, *channels: int, values: int = 256) -> bytes:
    output = io.BytesIO()
    Image.fromarray(RANDOM.integers(0, values, (12, 18, *channels), dtype=np.uint8)).save(output, file_format)
    return output.getvalue()


def sound(rate: int, length: int) -> bytes:
    output = io.BytesIO()
    with wave.open(output, "wb") as file:
        file.setparams((1, 2, rate, length, "NONE", ""))
        file.writeframes(RANDOM.integers(-32768, 32768, length, dtype=np.int16).tobytes())
    return output.getvalue()


def clip(frames: int) -> bytes:
    command = "ffmpeg -v error -f rawvideo -pix_fmt rgb24 -s 32x24 -i - -c:v mpeg4 -f avi -".split()
    pixels: bytes = RANDOM.bytes(frames * 32 * 24 * 3)
    return subprocess.run(command, input=pixels, capture_output=True, check=True).stdout


def elements(**children: object) -> str:
    return "".join(f"\n\t<{tag}>{content}</{tag}>" for tag, content in children.items())


def annotation(labels: list[str]) -> str:
    """In VOC's XML, where the owner and a person's parts have a name too."""
    text = elements(owner=elements(name="Nobody"), size=elements(width=18, height=12, depth=3))
    for index, label in enumerate(labels):
        hand = elements(name="hand", bndbox=elements(xmin=1, ymin=1, xmax=2, ymax=2))
        body = elements(part=hand) if label == "person" else ""
        body += elements(name=label, pose=["Left", "Unspecified", "Frontal"][index], truncated=index // 2)
        body += elements(difficult=index % 2, bndbox=elements(xmax=17 - index, xmin=index + 1.5, ymax=11, ymin=index))
        text += elements(object=body)
    return elements(annotation=text).strip()


def voc() -> dict[str, Files]:
    def archive(year: int, lists: list[str], is_annotated: bool = True) -> Files:
        files: Files = {}
        for place, name in enumerate(lists):
            ids = [f"{year}_{len(lists)}{place}{number:04}" for number in range(4)]
            files[f"ImageSets/Main/{name}.txt"] = "".join(f"{image}\n" for image in ids)
            for count, image in enumerate(ids):
                files[f"JPEGImages/{image}.jpg"] = picture("JPEG", 3)
                if is_annotated:
                    files[f"Annotations/{image}.xml"] = annotation(["person", "cat", "person"][:count])
        return {f"VOCdevkit/VOC{year}/{name}": content for name, content in files.items()}

    return {
        "VOCtrainval_06-Nov-2007.tar": archive(2007, ["train", "val"]),
        "VOCtest_06-Nov-2007.tar": archive(2007, ["test"]),
        "VOCtrainval_11-May-2012.tar": archive(2012, ["train", "val"]),
        "VOC2012test.tar": archive(2012, ["test"], is_annotated=False),
    }


def oxford_iiit_pet(breeds: list[str]) -> dict[str, Files]:
    lines = [f"{breed}_100 {index + 1} {1 if breed[0].isupper() else 2} 1\n" for index, breed in enumerate(breeds)]
    stems = [line.split()[0] for line in lines]
    annotations: Files = {
        "list.txt": "#Image CLASS-ID SPECIES BREED ID\n" + "".join(lines),
        "trainval.txt": "".join(lines[:20]),
        "test.txt": "".join(lines[20:]),
        **{f"trimaps/{stem}.png": picture("PNG", values=4) for stem in stems},
        **{f"xmls/{stem}.xml": annotation(["cat", "dog"]) for stem in stems[:18]},
    }
    return {
        "images.tar.gz": {f"images/{stem}.jpg": picture("JPEG", 3) for stem in stems},
        "annotations.tar.gz": {f"annotations/{name}": content for name, content in annotations.items()},
    }


def ljspeech() -> dict[str, Files]:
    ids = [f"LJ001-{number:04}" for number in range(1, 5)]
    files: Files = {f"LJSpeech-1.1/wavs/{name}.wav": sound(22050, 300 + index) for index, name in enumerate(ids)}
    files["LJSpeech-1.1/metadata.csv"] = "".join(f'{name}|"Café, 2 of {name}|"Café, two\n' for name in ids)
    return {"LJSpeech-1.1.tar.bz2": files}


def speech_commands() -> dict[str, Files]:
    names = [f"{word}/0a{speaker}_nohash_0.wav" for word in ["yes", "marvin", "down"] for speaker in range(4)]
    main: Files = {
        **{name: sound(16000, 400 + index) for index, name in enumerate(names)},
        "_background_noise_/running_tap.wav": sound(16000, 32000),
        "_background_noise_/pink_noise.wav": sound(16000, 32001),
        "_background_noise_/README.md": "Noise",
        ".DS_Store": "",
        "validation_list.txt": "\n".join(names[0::4]) + "\n",
        "testing_list.txt": "\n".join(names[1::4]) + "\n",
    }
    test: Files = {f"{word}/b{n}.wav": sound(16000, 500) for word in ["no", "_silence_", "_unknown_"] for n in range(2)}
    return {
        "speech_commands_v0.02.tar.gz": {f"./{name}": content for name, content in main.items()},
        "speech_commands_test_set_v0.02.tar.gz": {f"./{name}": content for name, content in test.items()},
    }


def ucf101(actions: list[str]) -> dict[str, Files]:
    listed = [
        ("Archery", "v_Archery_g08_c01.avi"),
        ("HandstandPushups", "v_HandStandPushups_g08_c01.avi"),
        ("YoYo", "v_YoYo_g09_c02.avi"),
        ("Biking", "v_Biking_g01_c01.avi"),
    ]
    lists = {
        "classInd.txt": [f"{index + 1} {action}" for index, action in enumerate(actions)],
        "trainlist01.txt": [f"{action}/{file} {actions.index(action) + 1}" for action, file in listed[:3]],
        "testlist01.txt": [f"{action}/{file}" for action, file in listed[3:]],
    }
    return {
        "UCF101_videos.zip": {
            f"UCF101/{file.replace('Stand', 'stand')}": clip(2 + index) for index, (_, file) in enumerate(listed)
        },
        "UCF101TrainTestSplits-RecognitionTask.zip": {
            f"ucfTrainTestlist/{name}": "\r\n".join([*lines, ""]) for name, lines in lists.items()
        },
    }


def pack(path: Path, files: Files) -> None:
    contents = {name: content.encode() if isinstance(content, str) else content for name, content in files.items()}
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
            for name, content in contents.items():
                zipped.writestr(name, content)
        return
    with tarfile.open(path, "w:gz" if path.suffix == ".gz" else "w:bz2" if path.suffix == ".bz2" else "w") as tar:
        for name, content in contents.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
