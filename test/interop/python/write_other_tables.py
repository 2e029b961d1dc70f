"""Writes workbooks, LIBSVM, SequenceExamples and NumPy files, and prints what their own tools read back.

Run: python write_other_tables.py FOLDER
"""

import datetime as dt
import os
import sys
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
import tensorflow as tf
import tensorflow_datasets as tfds
import xlsxwriter
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from plain import report
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

Rows = list[dict[str, Any]]

HEADER = ["name", "code", "count", "share", "ok", "day", "moment", "time", "span"]
RECORDS: list[list[Any]] = [
    [" é😀 <&>\n", "007", 2**53 - 1, 0.1, True, dt.date(2024, 2, 29), dt.datetime(2024, 1, 2, 3, 4, 5, 678000)]
    + [dt.time(23, 59, 59), dt.timedelta(hours=36, seconds=5)],
    [None, "12", -3, 1e-300, False, dt.date(1904, 3, 1), dt.datetime(1999, 12, 31)]
    + [dt.time(0, 1), dt.timedelta(minutes=90)],
]


def iso(name: str, value: Any) -> Any:
    if isinstance(value, dt.timedelta):
        seconds = int(value.total_seconds())
        return f"PT{seconds // 3600}H{seconds // 60 % 60}M{seconds % 60}S"
    if not isinstance(value, dt.datetime | dt.time):
        return value
    text = value.isoformat(timespec="milliseconds" if value.microsecond else "seconds")
    return text[:10] if name == "day" else text


def read_sheet(path: str, first_row: int = 1, first_column: int = 1) -> Rows:
    sheet = openpyxl.load_workbook(path, data_only=True)["Data"]
    header, *rows = sheet.iter_rows(min_row=first_row, min_col=first_column, values_only=True)
    return [{str(name): iso(str(name), value) for name, value in zip(header, row, strict=True)} for row in rows]


def write_with_openpyxl(path: str) -> Rows:
    book = openpyxl.Workbook()
    if "1904" in path:
        book.epoch = CALENDAR_MAC_1904
    sheet = book.create_sheet("Data")
    for row in [[], ["Results"], [], HEADER, *RECORDS]:
        sheet.append([None, *row])
    sheet.merge_cells("B2:E2")
    sheet["C6"] = CellRichText("1", TextBlock(InlineFont(b=True), "2"))
    hidden = book.create_sheet("Lists")
    hidden.append(["unused"])
    hidden.sheet_state = "hidden"
    book.save(path)
    return read_sheet(path, 4, 2)


def write_with_xlsxwriter(path: str, **options: bool) -> Rows:
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet("Data")
        codes = {"day": 14, "moment": "dd/mm/yyyy hh:mm", "time": 21, "span": 46}
        sheet.write_row(0, 0, [*HEADER, "double"])
        for row, record in enumerate(RECORDS, 1):
            for column, value in enumerate(record):
                sheet.write(row, column, value, book.add_format({"num_format": codes.get(HEADER[column], 0)}))
            sheet.write_formula(row, len(record), f"=D{row + 1}*2", None, record[3] * 2)
    return read_sheet(path)


def write_with_pandas() -> Rows:
    frame = pd.DataFrame({"word": ["a", None, "c"], "x": [1.5, np.nan, 1 / 3], "n": [1, 2, 3]})
    with pd.ExcelWriter("pandas.xlsx") as writer:
        frame.head(1).to_excel(writer, sheet_name="Summary")
        frame.to_excel(writer, sheet_name="Data")
    back = pd.read_excel("pandas.xlsx", sheet_name="Data").rename(columns={"Unnamed: 0": "column_1"})
    return [
        {str(name): None if pd.isna(cell) else cell for name, cell in row.items()} for row in back.to_dict("records")
    ]


def write_formulas() -> None:
    book = openpyxl.Workbook()
    for row in [["n", "sum"], [1, "=A2+1"], [2, "#DIV/0!"]]:
        book.worksheets[0].append(row)
    book.save("uncached.xlsx")
    with xlsxwriter.Workbook("zeros.xlsx") as other:
        sheet = other.add_worksheet()
        sheet.write_row(0, 0, ["text", "sum", "zip"])
        sheet.write_row(1, 0, ["a\r\x01_x0041_", "=1+1"])
        sheet.write(1, 2, 501, other.add_format({"num_format": "00000"}))


def write_libsvm(path: str, labels: Any, **options: Any) -> Rows:
    random = np.random.default_rng(0)
    values = random.normal(size=(40, 30)) * 10.0 ** random.integers(-30, 30, (40, 30)) * (random.random((40, 30)) < 0.2)
    dump_svmlight_file(values, labels, path, **options)
    is_multilabel = "multilabel" in options
    matrix, targets, ids = load_svmlight_file(path, query_id=True, multilabel=is_multilabel)
    return [
        {
            "label": target,
            **({"qid": ids[index]} if len(ids) else {}),
            "features": {"indices": row.indices, "values": row.data, "size": matrix.shape[1]},
        }
        for index, (row, target) in enumerate(zip(matrix, targets, strict=True))
    ]


def write_sequence_examples() -> Rows:
    with tf.io.TFRecordWriter("clips.tfrecord") as writer:
        for count in range(4):
            example = tf.train.SequenceExample()
            example.context.feature["id"].int64_list.value.append(count)
            lists = {name: example.feature_lists.feature_list[name].feature for name in ["id", "frames", "words"]}
            for step in range(count):
                lists["id"].add().int64_list.value.append(-step)
                lists["frames"].add().float_list.value.extend([step / 4] * step * 40)
                lists["words"].add().bytes_list.value.append(f"é{step}".encode())
            writer.write(example.SerializeToString())
    rows = []
    for record in tf.data.TFRecordDataset("clips.tfrecord"):
        context, steps = tf.io.parse_single_sequence_example(
            record,
            {"id": tf.io.FixedLenFeature([], tf.int64)},
            {
                "id": tf.io.FixedLenSequenceFeature([], tf.int64),
                "frames": tf.io.RaggedFeature(tf.float32),
                "words": tf.io.FixedLenSequenceFeature([], tf.string),
            },
        )
        words = [word.decode() for word in steps["words"].numpy()]
        rows.append({**context, "frames": steps["frames"], "id_list": steps["id"], "words": words})
    return rows


def write_unknown_field() -> Rows:
    example = tf.train.Example()
    example.features.feature["n"].int64_list.value.append(5)
    record = example.SerializeToString() + b"\x9a\x06\x03new"
    with tf.io.TFRecordWriter("unknown.tfrecord") as writer:
        writer.write(record)
    return [tf.io.parse_single_example(record, {"n": tf.io.FixedLenFeature([], tf.int64)})]


def write_numbers(path: str, compression: str = "") -> Rows:
    with tf.io.TFRecordWriter(path, compression) as writer:
        for number in range(300):
            example = tf.train.Example()
            example.features.feature["n"].int64_list.value.append(number**3)
            writer.write(example.SerializeToString())
    features = {"n": tf.io.FixedLenFeature([], tf.int64)}
    return [tf.io.parse_single_example(record, features) for record in tf.data.TFRecordDataset(path, compression)]


def write_nameless_dataset() -> Rows:
    os.mkdir("nameless")
    write_numbers("nameless/train.tfrecord-00000-of-00001")
    template = tfds.core.ShardedFileTemplate(data_dir="nameless", template="{SPLIT}.{FILEFORMAT}-{SHARD_X_OF_Y}")
    split = tfds.core.SplitInfo(name="train", shard_lengths=[300], num_bytes=0, filename_template=template)
    tfds.folder_dataset.write_metadata(
        data_dir="nameless", features={"n": np.int64}, split_infos=[split], filename_template=template, check_data=False
    )
    return list(tfds.builder_from_directory("nameless").as_dataset(split="train"))


def write_arrays() -> dict[str, Rows]:
    x, y = np.arange(12, dtype=np.float32).reshape(6, 2) / 4, np.arange(6) % 2
    os.mkdir("arrays")
    np.save("arrays/X.npy", x)
    np.save("arrays/y.npy", y)
    np.savez_compressed("scalar.npz", X=x, y=y, rate=16000, classes=np.array(["cat", "dog"], object))
    np.savez("keras.npz", x_train=x[:4], y_train=y[:4], x_test=x[4:], y_test=y[4:])
    scalar, keras = np.load("scalar.npz"), np.load("keras.npz")

    def rows_of(**columns: Any) -> Rows:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    return {
        "arrays": rows_of(X=np.load("arrays/X.npy"), y=np.load("arrays/y.npy")),
        "scalar.npz": rows_of(X=scalar["X"], y=scalar["y"]),
        **{split: rows_of(x=keras[f"x_{split}"], y=keras[f"y_{split}"]) for split in ["train", "test"]},
    }


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    write_formulas()
    numbers = np.arange(40)
    report(
        {
            **{path: write_with_openpyxl(path) for path in ["openpyxl.xlsx", "openpyxl_1904.xlsx"]},
            "shared.xlsx": write_with_xlsxwriter("shared.xlsx"),
            "inline_1904.xlsx": write_with_xlsxwriter("inline_1904.xlsx", constant_memory=True, date_1904=True),
            "pandas.xlsx": write_with_pandas(),
            "zero.libsvm": write_libsvm("zero.libsvm", numbers % 2 * 2 - 1),
            "one.svm": write_libsvm("one.svm", numbers / 7, zero_based=False, query_id=numbers // 5, comment="ranked"),
            "multi": write_libsvm("multi", np.stack([numbers % 2, numbers % 3 > 0], 1), multilabel=True),
            "clips.tfrecord": write_sequence_examples(),
            "unknown.tfrecord": write_unknown_field(),
            "zlib.tfrecord": write_numbers("zlib.tfrecord", "ZLIB"),
            "gzip.tfrecord": write_numbers("gzip.tfrecord", "GZIP"),
            "nameless": write_nameless_dataset(),
            **write_arrays(),
        }
    )
