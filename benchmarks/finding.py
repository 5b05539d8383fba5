"""How well the built-in finder outlines real cells at its defaults, and how long it takes."""

import numpy as np

import napari_wsbary as wb
from common import in_yardsticks, main, median_seconds, on_real_data, real_data, row, timed_row
from napari_wsbary.core.options import changed_options

# isort: split
from outlined_fields import median_area, pooled_f1, real_fields

SET_ASIDE = {
    "nuclei_3t3": slice(1, None, 2),
    "nuclei_u2os": slice(1, None, 3),
    "nuclei_2d": slice(0),
}
"""The fields that were first tried once the constants were chosen. Of other sets, the last."""


def find(image, **options):
    return wb.find_cells(image, axes="CYX", progress=False, **options)


def f1_row(folder, target, which=0, **options):
    pairs = [(truth, find(image, **options)[which]) for _, image, truth in real_fields(folder)]
    score, aside = pooled_f1(pairs), pairs[SET_ASIDE.get(folder, slice(-1, None))]
    measured = f"{score:.2f}" + (f" (set aside: {pooled_f1(aside):.2f})" if aside else "")
    settings = ", ".join(f"{name}={value!r}" for name, value in options.items()) or "nothing set"
    row(f"F1 of {folder}, with {settings}", target or "", measured, target and score >= target)


@on_real_data
def nuclei():
    for folder, target in ("nuclei_3t3", 0.83), ("nuclei_u2os", 0.88), ("nuclei_2d", 0.87):
        f1_row(folder, target, which=1, nucleus_channel=0)


@on_real_data
def whole_cells():
    for kind, target in ("kc167", 0.75), ("macrophages", 0.75), ("neuronal", 0.88):
        f1_row(f"whole_cells/{kind}", target, nucleus_channel=0)
    f1_row("whole_cells/membranes", 0.6, outline="membrane")
    f1_row("whole_cells/membranes", None)


@on_real_data
def without_nuclei():
    for kind in "kc167", "macrophages", "neuronal":
        f1_row(f"whole_cells/{kind}", None, cell_channel=1)
    names, images, truths = zip(*real_fields("whole_cells/neuronal"), strict=True)
    labels = [find(image, cell_channel=1)[0] for image in images]
    parts = {"as a whole": slice(None)} | {name: slice(k, k + 1) for k, name in enumerate(names)}
    for name, part in parts.items():
        ratios = (
            sum(map(np.max, labels[part])) / sum(map(np.max, truths[part])),
            median_area(*labels[part]) / median_area(*truths[part]),
        )
        measured = "; ".join(f"{ratio - 1:+.0%}" for ratio in ratios)
        is_met = np.abs(np.subtract(ratios, 1)).max() <= 0.15
        row(f"neuronal {name}, green alone: count; median area", "15%", measured, is_met)


@on_real_data
def single_cells():
    for pattern, options in ("micropatterns/*/*.tif", {"nucleus_channel": 1}), ("mito*2d/*/*", {}):
        paths = sorted(real_data.FOLDER.glob(pattern))
        results = [wb.find_cells(path, progress=False, **options) for path in paths]
        count = sum(all(part is None or part.max() == 1 for part in result) for result in results)
        case = f"{paths[0].parents[1].name}: images with one cell, and one nucleus if stained"
        row(case, len(paths), count, count == len(paths))


@on_real_data
def movie():
    path = real_data.FOLDER / "reporter" / "movie.tif"
    areas = np.array([median_area(frame) for frame in wb.find_cells(path, nucleus_channel=0)[0]])
    jump = np.abs(areas[1:] / areas[:-1] - 1).max()
    measured = f"{jump:.0%} (the largest is {areas.max() / areas.min() - 1:.0%} over the smallest)"
    row("reporter: the most that the median area changes in a frame", "10%", measured, jump <= 0.1)


@on_real_data
def speed():
    channels = [real_data.image(f"nfkb/Channel {channel}-01-*") for channel in (2, 1)]
    field = np.array(channels)[:, :, :1024]
    settled = changed_options(find(field, nucleus_channel=0).settings)
    timed_row("finding and checking a field of 1024²", 0.15, median_seconds(find, field, **settled))
    row(
        "the same with its survey",
        "",
        in_yardsticks(median_seconds(find, field, nucleus_channel=0)),
    )


if __name__ == "__main__":
    main(nuclei, whole_cells, without_nuclei, single_cells, movie, speed)
