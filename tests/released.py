"""What a release offers and computes. `python tests/released.py` records it in tests/release/.

Run that on the released commit only: the tests hold every later commit to the record.
"""

import inspect
import json
import re
import warnings
from pathlib import Path

import numpy as np
import yaml
from napari.layers import Image, Labels, Points, Shapes

import napari_wsbary as wb
from napari_wsbary.cli.arguments import make_parser
from simulated import camera, centre, clouds, disc, radius

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "tests/release"
SAMPLES = ROOT / "sample_stacks"


def signatures():
    """Each public callable's parameters, with their kinds and defaults."""
    found = {}
    for name in wb.__all__:
        if inspect.isfunction(public := getattr(wb, name)) or public is wb.Measure:
            parameters = inspect.signature(public).parameters.values()
            found[name] = [[p.name, p.kind.name, repr(p.default)] for p in parameters]
    return found


def documented_options():
    rows = (ROOT / "docs/api.md").read_text("utf-8").partition("## Options")[2].splitlines()
    first_cells = [row.split("|")[1] for row in rows if row.startswith("| `")]
    return [name for cell in first_cells for name in re.findall(r"`(\w+)`", cell)]


def flags():
    (commands,) = (a.choices for a in make_parser()._actions if isinstance(a.choices, dict))
    return {name: sorted(own._option_string_actions) for name, own in commands.items()}


def contributions():
    manifest = yaml.safe_load((ROOT / "napari.yaml").read_text("utf-8"))["contributions"]
    return {
        "widgets": [one["display_name"] for one in manifest["widgets"]],
        "samples": [f"{one['key']}: {one['display_name']}" for one in manifest["sample_data"]],
        "commands": [one["id"] for one in manifest["commands"]],
    }


def field(radii, name):
    labels = sum(k * disc((40, 90), (20, 30 * k - 15), r) for k, r in enumerate(radii, 1))
    return Labels(labels, name=name, scale=(0.5, 0.5), units="um")


def averages():
    """Those that are kept as saved files."""
    raw = [camera(60 * disc((32, 40), (14 + k, 18), 5 + k), k) for k in range(3)]
    balls = [disc((10, 20, 20), radius=r) for r in (3, 4)]
    fields = [field((5, 6, 7), "first"), field((8, 9, 11), "second")]
    return {
        "2d": wb.barycenter(raw, samples=60, align="axes", input_weights=[1, 2, 3]),
        "3d": wb.barycenter(balls, samples=50, repeats=2, spacing=(2, 1, 1), unit="um", p=1),
        "exact": wb.barycenter(clouds(3, 5), method="exact", mirror=False),
        "groups": wb.barycenter(
            fields,
            each="object",
            samples=60,
            group=["control", "treated"],
            exclude=["second, object 9"],
        ),
    }


def results():
    """A seeded result of every kind, and of every way in."""
    fields, labels = SAMPLES / "simulated_fields", SAMPLES / "simulated_field_labels"
    shape = wb.barycenter(labels, each="object", group=["control", "treated"], samples=200)
    carried = wb.carry(shape, fields, background="auto")
    saved = averages()
    movies = [np.array([disc((30, 40), (15, 10 + 3 * t), r) for t in range(3)]) for r in (5, 7)]
    square = np.array([[0, 0], [0, 9], [14, 9], [14, 0.0]])
    spots = Points(np.random.default_rng(0).uniform(0, 45, (300, 2)), units="um")
    return saved | {
        "measure": wb.to_measures(fields, labels=labels, channel="nucleus")[3],
        "shape": shape,
        "rigid": wb.barycenter(SAMPLES / "simulated_filament_cells", samples=300, align="rigid"),
        "guided": wb.barycenter(
            fields, labels=labels, channel=1, align_on=0, align="axes", samples=100
        ),
        "descent": wb.barycenter(clouds(3, 30), method="descent", sampling="iid", seed=3),
        "best": wb.barycenter(clouds(3, 80), samples=20, repeats=3, combine="best"),
        "polygons": wb.barycenter(Shapes([square, 2 * square + 30]), each="object", samples=90),
        "rendering": wb.render(shape),
        "certificate": wb.certify(wb.barycenter(cells := clouds(3, 20)), cells),
        "stability": wb.stability(shape),
        "carried": carried,
        "spots": wb.carry(saved["groups"], [spots, spots], normalize=True),
        "split": wb.split(shape, "size", bins=2),
        "split signal": wb.split(carried),
        "modes": wb.modes(shape),
        "within": wb.compare("control", "treated", within=shape, permutations=199),
        "comparison": wb.compare(
            clouds(6, 40), clouds(6, 40, seed=1), replicates=list("aabbccddeeff")
        ),
        "cells compared": wb.compare(clouds(9, 40), clouds(9, 40, seed=1), permutations=499),
        "time course": wb.time_course([Image(movie) for movie in movies], samples=80),
        "morph": wb.morph(*clouds(2, 30), steps=3),
    }


def attributes(result):
    """With those of its records and settings. Of these, only the data are public."""
    names = [name for name in dir(result) if not name.startswith("_")]
    for part in "info", "settings":
        own = getattr(result, part, None)
        inner = [name for name in dir(own) if not name.startswith("_")]
        names += [f"{part}.{name}" for name in inner if not callable(getattr(own, name))]
    return names


def numbers(result):
    """Its table's numeric columns, and a few figures of its points and images."""
    found = {}
    if hasattr(result, "table"):
        for name, column in result.table.select_dtypes(["number", "bool"]).items():
            found[name] = column.to_numpy(float, na_value=np.nan).tolist()
    if hasattr(result, "points"):
        found["points"] = [*centre(result), radius(result), len(result.points)]
    for name in "mean", "spread", "image", "difference", "data":
        if hasattr(result, name):
            data = np.asarray(getattr(result, name), float)
            found[f"{name} image"] = [*data.shape, np.nansum(np.abs(data)), np.nanmax(data)]
    return found


def scalars():
    a, b, c = clouds(3, 50)
    return {
        "distance": wb.distance(a, b, p=3),
        "estimate": wb.distance(a, b, samples=30, seed=2),
        "frechet": wb.frechet(a, [b, c], input_weights=[1, 3]),
        "error_bound": wb.error_bound([a, b], 100),
        "samples_needed": wb.samples_needed([a, b], 0.5),
    }


def raw_cases():
    """Counts in whole numbers, so that every machine reads the same bits from them."""
    rng = np.random.default_rng(0)
    blob = np.rint(
        90 * np.exp(-(((np.indices((6, 140, 130)).T - (3, 60, 70)) / (3, 20, 14)) ** 2).sum(-1).T)
    )
    stack = (blob + rng.integers(95, 106, blob.shape) + rng.integers(0, 3, (6, 1, 1))).astype("u2")
    hot, region = stack.copy(), np.pad(np.ones((100, 90), bool), 20)
    hot[2, 5, 5] = 60_000
    return {
        "image": (stack[3], {}),
        "bytes": (stack[3].astype("u1"), {}),
        "floats": (stack[3].astype("f4"), {}),
        "padded": (np.pad(stack[3], 9), {}),
        "flickering stack": (stack, {"axes": "ZYX"}),
        "hot pixel": (hot, {"axes": "ZYX"}),
        "under a mask": (stack[3], {"mask": region}),
    }


def hashes():
    """By which a saved result knows its inputs again."""
    return {
        name: wb.to_measures(raw, **own)[0].info.hash for name, (raw, own) in raw_cases().items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", wb.InputWarning)
    made = results()
    for kind, average in averages().items():
        wb.save(average, FOLDER / f"{kind}.wsbary")
    record = {
        "names": sorted(wb.__all__),
        "signatures": signatures(),
        "options": documented_options(),
        "flags": flags(),
        "contributions": contributions(),
        "attributes": {name: attributes(one) for name, one in made.items()},
        "columns": {name: list(one.table) for name, one in made.items() if hasattr(one, "table")},
        "notes": {name: [made[name].notes, made[name].warnings] for name in averages()},
        "numbers": {name: numbers(one) for name, one in made.items()},
        "scalars": scalars(),
    }
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(own)}" for key, own in record.items())
    (FOLDER / "record.json").write_text(f"{{\n{lines}\n}}\n", "utf-8")
    (FOLDER / "hashes.json").write_text(json.dumps(hashes(), indent=0) + "\n", "utf-8")
