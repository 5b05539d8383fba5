"""How often wrong findings get a flag, and how often right findings and sound studies do.

python benchmarks/checks.py [files] [mistakes] [simulated] [cost] [--only NAME ...] [--list]
"""

import argparse
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import groupby

import numpy as np

import napari_wsbary as wb
from common import HAS_REAL_DATA, row
from napari_wsbary.analyses.atlas.flagged import FLAGGED

# isort: split
from checked_fields import (
    as_found,
    f1,
    kinds,
    real_field,
    real_paths,
    recorded,
    scene,
    sound_study,
)

WRONG, RIGHT = 0.5, 0.8
DIAMETERS = 0.3, 0.55, 2, 3.5  # Times the automatic one.


def files(paths, wanted, is_listed):
    """The files as a user gives them: each to find_cells, and each whole set to atlas."""
    findings = defaultdict(list)
    for _, group in groupby(paths, key=lambda path: path.parent):
        study = list(group)
        if not set(study) & set(wanted):
            continue
        for way, options in ways_to_ask(study[0]).items():
            atlas = wb.atlas(study, **options, progress=False)
            flags_by_name = dict(zip(atlas.fields["source"], atlas.fields["flags"], strict=True))
            for path in sorted(set(study) & set(wanted)):
                score, labels = scored(path, options)
                warnings = [note.split(". ")[0] for note in labels.notes if note.kind == FLAGGED]
                findings["find_cells"].append((path, way, score, warnings))
                score, _ = scored(path, asdict(atlas.finding))
                findings["atlas"].append((path, way, score, flags_by_name[str(path)]))
    report(findings, is_listed)


def ways_to_ask(path):
    if "whole_cells" not in path.parts:
        return {"defaults": {}, "nucleus_channel=0": {"nucleus_channel": 0}}
    if "membranes" in path.parts:  # They have no nuclear stain.
        return {"defaults": {}}
    return {"nucleus_channel=0": {"nucleus_channel": 0}, "cell_channel=1": {"cell_channel": 1}}


def scored(path, options):
    """The F1 of what the file's true outlines show, be that cells or nuclei, and the labels."""
    labels = wb.find_cells(path, **options, progress=False)
    cells, nuclei = labels
    shows_cells = nuclei is None or "whole_cells" in path.parts
    return f1(real_field(path)[1], cells if shows_cells else nuclei), labels


def report(findings, is_listed):
    for case, part in findings.items():
        wrong = [bool(flags) for *_, score, flags in part if score < WRONG]
        right = [bool(flags) for *_, score, flags in part if score > RIGHT]
        if wrong:
            row(f"{case}, F1 under {WRONG}", "90% flagged", _share(wrong), np.mean(wrong) >= 0.9)
        if right:
            row(f"{case}, F1 over {RIGHT}", "under 10%", _share(right), np.mean(right) < 0.1)
        for path, name, score, flags in part if is_listed else ():
            if (score < WRONG and not flags) or (score > RIGHT and flags):
                row(f"{path.parts[-3]}/{path.stem}, {name}", "", f"F1 {score:.2f}, {flags or None}")


def judged(image, truth, **options):
    """The F1 of a finding, and its record."""
    labels = wb.find_cells(image, axes="CYX", **options)
    return f1(truth, labels[0]), as_found(image, *labels, labels.settings)


def mistakes(image, options, settings):
    """Images and options with which a user may go wrong, each with its name."""
    for factor in DIAMETERS:
        diameter = max(3, factor * settings.diameter)
        yield f"diameter × {factor}", image, options | {"diameter": diameter}
    for outline in sorted({"stain", "membrane", "single"} - {settings.outline}):
        yield f"outline={outline}", image, options | {"outline": outline}
    if len(image) == 2:
        yield "swapped channels", image, {"nucleus_channel": 1}
        yield "no nuclear stain", image[1:], {}


def with_mistakes(paths, is_listed):
    """The true outlines, and findings with mistaken settings. Each is judged by itself."""
    findings = defaultdict(list)
    for path in paths:
        image, truth = real_field(path)
        options = {"nucleus_channel": 0} if len(image) == 2 else {}
        labels = wb.find_cells(image, axes="CYX", **options)
        settings = labels.settings
        if len(image) == 1:
            width = 2 * np.sqrt(np.median(np.unique(truth, return_counts=True)[1][1:]) / np.pi)
            record = as_found(image, truth, None, replace(settings, diameter=width))
        else:
            record = as_found(image, truth, labels[1], settings)
        findings["the true outlines"].append((path, "true", 1.0, *kinds(record)))
        for name, channels, changed in mistakes(image, options, settings):
            with suppress(wb.InputError):  # A refusal does not pass unseen either.
                score, record = judged(channels, truth, **changed)
                findings["mistaken settings"].append((path, name, score, *kinds(record)))
    report(findings, is_listed)


def simulated():
    rng = np.random.default_rng(1)
    for field_count, trials in (6, 2000), (24, 1000), (400, 200):
        for mean_count in 1.5, 8, 200:
            studies = (sound_study(rng, field_count, mean_count) for _ in range(trials))
            alarms = [any(kinds(*study)) for study in studies]
            case = f"simulated counts and areas: studies of {field_count} fields of {mean_count}"
            row(f"{case} cells with any flag", "", _share(alarms))
    for mean_count in 2, 12:
        records = []
        for seed, count in enumerate(rng.poisson(mean_count, 300).clip(max=25)):
            light, cells, nuclei = scene(seed, count, side=5, spread=0.4)
            records.append(as_found(recorded(light, seed), cells, nuclei))
        alarms = list(map(bool, kinds(*records)))
        row(
            f"simulated images: fields of {mean_count} cells",
            "none",
            _share(alarms),
            not any(alarms),
        )


def cost():
    light, cells, nuclei = (part[..., :1024, :1024] for part in scene(count=250, side=19))
    image, seconds = recorded(light), []
    for _ in range(6):
        start = time.process_time()
        as_found(image, cells, nuclei)
        seconds.append(time.process_time() - start)
    median = np.median(seconds[1:])
    row("opening and examining 2 × 1024² with 250 cells", "", f"{median:.3f} s of processor time")


def _share(answers):
    return f"{sum(answers)} of {len(answers)} ({np.mean(answers):.1%})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", help="files, mistakes, simulated, cost")
    parser.add_argument("--only", nargs="+", help="real fields, such as nuclei_3t3/dna-1 or kc167")
    parser.add_argument("--list", action="store_true", help="name the findings that are misjudged")
    asked = parser.parse_args()
    cases = asked.cases or ["files", "mistakes", "simulated", "cost"]

    def is_among(path, names):
        folder = path.parts[-3] if path.parent.name == "images" else path.parent.name
        return folder in names or f"{folder}/{path.stem}" in names

    print("| case | target | measured | met |\n|---|---|---|---|")
    paths = real_paths() if HAS_REAL_DATA else []
    wanted = [path for path in paths if not asked.only or is_among(path, asked.only)]
    if "files" in cases:
        files(paths, wanted, asked.list)
    if "mistakes" in cases:
        with_mistakes(wanted, asked.list)
    if "simulated" in cases:
        simulated()
    if "cost" in cases:
        cost()
