"""Writes CSV, spaced text and JSON with pandas, NumPy and polars, and prints the columns that each reads back.

Run: python write_text_tables.py FOLDER
"""

import ast
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from plain import report

Tables = Iterator[tuple[str, pd.DataFrame]]

FRAME = pd.DataFrame(
    {
        "count": [3, -1, 40, 7],
        "score": [0.5, None, -12.25, 1e-05],
        "word": ["ant", "bee", "été", "x/y"],
        "flag": [True, False, False, True],
    }
)
NAMED = FRAME.set_axis(["north", "south", "east", "west"])
MATRIX = np.random.default_rng(0).normal(size=(5, 3)) * [1, 1000, 0.001]


def numbered(values: Any) -> pd.DataFrame:
    return pd.DataFrame(values).rename(columns=lambda index: f"column_{index + 1}")


def with_index(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    return frame.rename_axis(name).reset_index()


def write_json() -> Tables:
    frames = {"counted": FRAME, "named": NAMED, "floats": pd.DataFrame(MATRIX, columns=["x", "y", "z"])}
    for label, frame in frames.items():
        for orient in ("records", "columns", "index", "split", "table", "values"):
            name = f"{label}-{orient}.json"
            frame.to_json(name, orient=orient, indent=2 if label == "named" else None)
            # Without these, pandas makes floats of booleans and rounds the last digit.
            back = pd.read_json(name, orient=orient, dtype=False, precise_float=True)
            if orient in ("columns", "index"):
                back = with_index(back.rename(index=str), "key" if orient == "index" else "index")
            elif orient in ("split", "table"):
                back = with_index(back, "index")
            yield name, numbered(back) if orient == "values" else back

    FRAME.to_json("lines.json", orient="records", lines=True)
    yield "lines.json", pd.read_json("lines.json", lines=True)
    FRAME.to_json("split-no-index.json", orient="split", index=False)
    yield "split-no-index.json", pd.read_json("split-no-index.json", orient="split")
    Path("lists.json").write_text(json.dumps(FRAME.dropna().to_dict("list")))
    yield "lists.json", pd.read_json("lists.json")
    Path("wrapped.json").write_text(json.dumps({"version": 1, "data": FRAME.dropna().to_dict("records")}))
    yield "wrapped.json", pd.json_normalize(json.loads(Path("wrapped.json").read_text()), "data")
    pl.DataFrame(FRAME.dropna().to_dict("list")).write_json("polars.json")
    yield "polars.json", pd.DataFrame(pl.read_json("polars.json").to_dicts())

    FRAME[["score"]].astype(object).fillna("n/a").to_json("marked.json", orient="records")
    yield "marked.json", pd.read_json("marked.json").mask(lambda frame: frame == "n/a")


def write_spaced() -> Tables:
    forms: dict[str, dict[str, Any]] = {
        "savetxt.txt": {},
        "savetxt-padded.dat": {"fmt": "%12.4f"},
        "savetxt-signed.dat": {"fmt": "%+.3e"},
        "savetxt-integers.txt": {"fmt": "%d"},
        "savetxt-commas.csv": {"delimiter": ","},
        "savetxt-tabs.txt": {"delimiter": "\t"},
    }
    for name, options in forms.items():
        np.savetxt(name, MATRIX, **options)
        yield name, numbered(np.loadtxt(name, delimiter=options.get("delimiter")))
    np.savetxt("savetxt-named.txt", np.where(MATRIX < 0, np.nan, MATRIX), header="x y z", footer="the end")
    yield "savetxt-named.txt", pd.DataFrame(np.genfromtxt("savetxt-named.txt", names=True))

    for name, frame in {"printed.txt": FRAME, "printed-named.txt": NAMED}.items():
        frame.to_string(name)
        yield name, with_index(pd.read_csv(name, sep=r"\s+"), "row_name")
    FRAME.to_string("printed-no-index.txt", index=False)
    yield "printed-no-index.txt", pd.read_csv("printed-no-index.txt", sep=r"\s+")
    pd.DataFrame(MATRIX).to_string("printed-bare.txt", index=False, header=False)
    yield "printed-bare.txt", numbered(np.loadtxt("printed-bare.txt"))

    # pandas documents index_label=False as the form that R's write.table has.
    for name, separator in {"r.dat": " ", "r.tsv": "\t", "r.csv": ","}.items():
        NAMED.to_csv(name, sep=separator, index_label=False, na_rep="NA", quoting=2)
        yield name, with_index(pd.read_csv(name, sep=separator), "row_name")


def write_csv() -> Tables:
    lists = pd.DataFrame(
        {
            "floats": [[0.1, 0.2], [1e-07, -3.0]],
            "array": [np.arange(40) / 8, np.array([])],
            "matrix": [np.eye(2, dtype=int), np.array([[1, -20], [300, 4]])],
            "tags": [["a, b", "it's", 'say "hi"\n'], []],
        }
    )
    lists.to_csv("lists.csv", index=False)
    parsed = pd.read_csv("lists.csv", converters={"floats": ast.literal_eval, "tags": ast.literal_eval})
    yield "lists.csv", parsed.assign(array=lists["array"], matrix=lists["matrix"])

    amounts = [(f"${price:,.2f}", f"{sold:,}") for price, sold in [(1234.5, 1200), (0.25, 7), (1e6, 3456789)]]
    pd.DataFrame(amounts, columns=["price", "sold"]).to_csv("amounts.csv", index=False)
    prices = {"price": lambda cell: float(cell.strip("$").replace(",", ""))}
    yield "amounts.csv", pd.read_csv("amounts.csv", thousands=",", converters=prices)

    FRAME.pivot_table("count", "word", aggfunc="sum", margins=True).to_csv("total.csv")
    yield "total.csv", pd.read_csv("total.csv", skipfooter=1, engine="python")
    units = pd.MultiIndex.from_tuples([("x", "m"), ("y", "kg"), ("z", "m/s")])
    pd.DataFrame(MATRIX, columns=units).to_csv("units.csv", index=False)
    yield "units.csv", pd.read_csv("units.csv", skiprows=[1], float_precision="round_trip")

    for part in (FRAME[:2], FRAME[2:]):
        part.to_csv("joined.csv", mode="a", index=False)
    yield "joined.csv", pd.read_csv("joined.csv", skiprows=[3])
    reviews = pd.DataFrame([("a fine film", "good"), ("dull", "bad"), ("see it", "good")])
    reviews.to_csv("headless.csv", header=False, index=False)
    yield "headless.csv", numbered(pd.read_csv("headless.csv", header=None))
    pd.DataFrame({"section": ["1.1", "1.9", "1.10"]}).to_csv("codes.csv", index=False)
    yield "codes.csv", pd.read_csv("codes.csv", dtype=str)

    FRAME[:0].to_csv("only-header.csv", index=False)
    pd.DataFrame().to_csv("nothing.csv", index=False)
    FRAME[:0].to_json("no-records.json", orient="records")
    Path("cut-emoji.jsonl").write_text(json.dumps({"text": "fine \ud83d"}))


def columns_of(frame: pd.DataFrame) -> dict[str, Any]:
    return dict(frame.astype(object).where(frame.notna(), None).to_dict("list"))


os.chdir(sys.argv[1])
report({name: columns_of(frame) for write in (write_json, write_spaced, write_csv) for name, frame in write()})
