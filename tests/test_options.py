"""An option is honoured or refused, never ignored: in the API, the command and the panel.

The options come from the settings' own fields, so a new one is held to this too.
"""

from dataclasses import fields
from functools import partial

import numpy as np
import pytest
import tifffile
from napari.layers import Labels, Points, Shapes

import napari_wsbary as wb
from napari_wsbary.cli import batch, main
from napari_wsbary.cli.arguments import make_parser
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.plugin.layer_data import ShowSettings
from napari_wsbary.solve.settings import SolveSettings
from simulated import camera, disc

READING, SOLVING, SHOWING = (
    {f.name: f for f in fields(kind) if f.metadata}
    for kind in (ReadSettings, SolveSettings, ShowSettings)
)
SETTINGS = READING | SOLVING | SHOWING
VALUES = {"background": 150.0, "channel": 1, "axes": "XY", "spacing": 2.0, "unit": "nm", "scene": 1}
VALUES |= {
    "step_size": 0.3,
    "warm_step_size": 0.3,
    "samples": 90,
    "smoothing": 2.5,
    "mode": "outline",
}
VALUES |= {
    "exclude": ["0.tif", "0.tif, object 1", "Labels", "Points", "Shapes", "m0"],
    "max_steps": 1,
    "label_values": 1,
    "name_pattern": "{z}.tif",
}
ALREADY_SO = {
    "project": "the inputs are flat",
    "combine": "one repeat is its own best",
}
FEW = {"samples": 150}

LAYER_KINDS = "labels", "points", "polygons"


def other_value(name):
    setting = SETTINGS[name]
    choices = [choice for choice in setting.metadata["choices"] if choice != setting.default]
    return VALUES.get(name, choices[0] if choices else 2)


def labels_of(k):
    """A cell with debris of the same id, and one that the border cuts."""
    body = disc((48, 64), (20, 20 + k), 8) | disc((48, 64), (27 - 4 * k, 27), 4)
    body |= disc(body.shape, (12, 14 + 4 * k), 3) | disc(body.shape, (44, 3), 1.5)
    return (body + 2 * disc(body.shape, (2 + k, 54), 6 + k)).astype("u1")


def image_of(k):
    return camera((30 + np.arange(64)) * (labels_of(k) > 0), k).astype("f4")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("options")
    for name, make in ("images", image_of), ("labels", labels_of):
        (root / name).mkdir()
        for k in range(4):
            tifffile.imwrite(root / name / f"{k}.tif", make(k))
    return root


def outcome(found):
    """All that a user can see of a result, but for the record of its options."""
    if isinstance(found, float | int):
        return found
    parts = [getattr(found, name, None) for name in ("unit", "names", "p_value")]
    for own in found, *getattr(found, "averages", ()), *getattr(found, "results", ()):
        arrays = (
            getattr(own, name, 0) for name in ("points", "transforms", "values", "ends", "mean")
        )
        parts += [np.asarray(array).tobytes() for array in arrays] + [getattr(own, "unit", None)]
    return [*parts, getattr(getattr(found, "image", None), "unit", None)]


def ignored(call, names):
    """The options that neither change what `call` gives, nor make it refuse."""
    plain, found = call({}), set()
    for name in names:
        try:
            if call({name: other_value(name)}) == plain:
                found.add(name)
        except (wb.InputError, SystemExit):
            continue
    return found - ALREADY_SO.keys()


def inputs_of(kind, folder):
    points = [np.argwhere(labels_of(k)) for k in range(3)]
    square = np.array([[0, 0], [0, 9], [5, 9], [5, 0]])
    return {
        "images": lambda: (folder / "images", {}),
        "cells": lambda: (folder / "images", {"labels": folder / "labels"}),
        "shapes of cells": lambda: (
            folder / "images",
            {"labels": folder / "labels", "mode": "mask"},
        ),
        "labels": lambda: (
            [Labels(labels_of(k), name=n) for k, n in enumerate(["Labels", "b", "c"])],
            {},
        ),
        "points": lambda: (
            [Points(own, name=n) for own, n in zip(points, ["Points", "b", "c"], strict=True)],
            {},
        ),
        "polygons": lambda: (
            [
                Shapes([(2 + k) * square, square / 2 + 90], shape_type="polygon", name=n)
                for k, n in enumerate(["Shapes", "b", "c"])
            ],
            {},
        ),
        "measures": lambda: ([wb.Measure(own, name=f"m{k}") for k, own in enumerate(points)], {}),
    }[kind]()


@pytest.mark.parametrize(
    "kind", ["images", "cells", "shapes of cells", "labels", "points", "polygons", "measures"]
)
def test_on_every_kind_of_input(folder, kind):
    inputs, base = inputs_of(kind, folder)
    # Labels split their image already, and a result overlays layers whatever their axes are called.
    same_anyway = {"each"} if "labels" in base else {"axes"} if kind in LAYER_KINDS else set()
    call = lambda options: outcome(wb.barycenter(inputs, **FEW | base | options))  # noqa: E731
    assert ignored(call, READING | SOLVING) == same_anyway


@pytest.mark.parametrize(
    ("name", "context"),
    [
        ("filament_width", {"mode": "filaments"}),
        ("mirror", {"align": "rigid"}),
        ("combine", {"repeats": 2}),
        *(
            (name, {"method": "descent", "samples": 40, "max_steps": 2})
            for name in ("start", "step_size", "warm_start", "warm_step_size", "max_steps")
        ),
    ],
)
def test_an_option_that_needs_another_is_honoured_with_it(name, context):
    images = [image_of(0), image_of(1), image_of(0)[::-1]]
    plain, changed = (
        outcome(wb.barycenter(images, **FEW | context | more))
        for more in ({}, {name: other_value(name)})
    )
    assert plain != changed


@pytest.mark.parametrize(
    "function",
    ["compare", "within", "time_course", "distance", "frechet", "morph", "certify", "error_bound"],
)
def test_in_every_function(folder, function):
    files = sorted((folder / "images").iterdir())
    pooled = wb.barycenter(files, group=list("aabb"), **FEW)
    movies = [np.array([image_of(k), image_of(k + 1)]) for k in range(3)]
    run, names, same_anyway = {
        "compare": (partial(wb.compare, files[:2], files[2:], **FEW), READING | SOLVING, set()),
        # With four cells all permutations are used, and none is drawn.
        "within": (partial(wb.compare, "a", "b", within=pooled), READING | SOLVING, {"seed"}),
        "time_course": (partial(wb.time_course, movies, **FEW), READING | SOLVING, {"exclude"}),
        # A bare number has no unit.
        "distance": (partial(wb.distance, *files[:2], **FEW), [*READING, "p", "seed"], {"unit"}),
        "frechet": (partial(wb.frechet, pooled, **FEW), [*READING, "p", "seed"], set()),
        "morph": (partial(wb.morph, *files[:2]), READING, set()),
        "certify": (lambda **options: options and wb.certify(pooled, **options), READING, set()),
        # Nor does a diameter change when the axes are swapped.
        "error_bound": (partial(wb.error_bound, files, 9), [*READING, "p"], {"unit", "axes"}),
    }[function]
    assert ignored(lambda options: outcome(run(**options)), names) == same_anyway
    with pytest.raises((TypeError, wb.InputError), match="isolat"):
        run(isolat=True)


@pytest.mark.parametrize("command", ["average", "carry", "compare"])
def test_in_the_command(folder, tmp_path, monkeypatch, command):
    made = []

    def keep(*results):
        made.append([outcome(one) if hasattr(one, "table") else one for one in results])
        return {}

    monkeypatch.setattr(batch, "average_files", keep)
    monkeypatch.setattr(main, "comparison_files", keep)
    images, labels = str(folder / "images"), str(folder / "labels")
    words = {
        "average": ["average", images],
        "carry": ["average", images, "--labels", labels, "--mode", "mask", "--carry"],
        "compare": ["compare", f"{images}/[01].tif", f"{images}/[23].tif"],
    }[command]

    def call(options):
        flags = []
        for name, value in (FEW | options).items():
            flag = "--" + name.replace("_", "-")
            for one in value if isinstance(value, list) else [value]:
                flags += [flag] if one is True else [flag, str(one)]
        if main.main([*words, *flags, "--out", str(tmp_path / str(len(made))), "--quiet"]):
            raise wb.InputError
        return made[-1]

    assert make_parser().parse_args([*words, "--out", "o"])
    assert ignored(call, SETTINGS) == ({"each"} if command == "carry" else set())


@pytest.mark.parametrize("question", ["average", "shape"])
def test_in_the_panel(viewer, question):
    panel = viewer.window.add_plugin_dock_widget("napari-wsbary", "Average cells")[1].panel
    layers = [viewer.add_image(image_of(0), name="a"), viewer.add_labels(labels_of(0))]
    viewer.layers.selection = layers
    forms = [panel.average.main, panel.average.advanced]

    def call(options):
        panel.average.set_settings(FEW | options)
        result = panel.average.start(question, in_place=True).result(120)
        shown = [(layer.name, np.asarray(layer.data).tobytes()) for layer in viewer.layers[2:]]
        return outcome(result), sorted(shown)

    assert not ignored(call, [name for form in forms for name in form.controls])
    panel.leave()


@pytest.fixture(scope="module")
def pooled():
    rng = np.random.default_rng(0)
    cells = [wb.Measure(rng.normal(size=(50, 2)) * (1 + (k > 5))) for k in range(12)]
    return wb.barycenter(cells, group=["a"] * 6 + ["b"] * 6)


def test_compare_within_takes_replicates_by_either_name_and_refuses_the_rest(pooled):
    dishes = list("112233445566")
    for options in {"replicate": dishes}, {"replicates": dishes}:
        assert wb.compare("a", "b", within=pooled, **options).smallest_p == 0.1
    assert wb.compare("a", "b", within=pooled, names=("A", "B"), align="center").names == ("A", "B")
    for options in (
        {"replicates": "dihs"},
        {"replicates": "folder"},
        {"replicate": dishes, "replicates": dishes},
    ):
        with pytest.raises(wb.InputError):
            wb.compare("a", "b", within=pooled, **options)


def test_options_for_drawing_an_average_are_refused_for_what_is_drawn_already(pooled, tmp_path):
    from napari.components import ViewerModel

    modes = wb.modes(pooled)
    for call in (
        partial(wb.add_to_viewer, ViewerModel(), modes, kind="points"),
        partial(wb.add_to_viewer, ViewerModel(), pooled, kind="points", smoothing=1),
        partial(wb.figure, modes, smoothing=1),
        partial(wb.figure, modes, names=["x"]),
        partial(wb.methods, modes, smoothing=1),
        partial(wb.save, modes, tmp_path / "a.tif", spacing=1),
        partial(wb.save, pooled, tmp_path / "a.png", spacing=1),
        partial(wb.split, pooled, "group", bins=[0, 1]),
        partial(wb.carry, pooled, [np.zeros((1, 2))] * 12, background=5),
        partial(wb.carry, pooled, [np.zeros((1, 2))] * 12, channel=1),
    ):
        with pytest.raises(wb.InputError, match=r"no effect|not apply|without names"):
            call()


def test_an_option_that_fits_some_inputs_is_honoured_there_and_says_so():
    with pytest.warns(wb.InputWarning, match="'Labels'.*other inputs only: background"):
        result = wb.barycenter([image_of(0), Labels(labels_of(0))], background=150)
    assert result.infos[0].background == 150
