"""How often wrong findings get a flag, and how often right findings and sound studies do.

python benchmarks/checks.py [real] [simulated] [cost] [--only NAME ...] [--skip NAME ...] [--list]
"""

import argparse
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

import napari_wsbary as wb
from common import HAS_REAL_DATA, row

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


def judged(image, truth, **options):
    """The F1 of a finding, its record, and its labels."""
    found = wb.find_cells(image, axes="CYX", **options)
    return f1(truth, found[0]), as_found(image, *found, found.settings), found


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


def real(paths, is_listed):
    """At default settings each set is one study. A mistaken finding is judged by itself."""
    studies, findings = defaultdict(list), defaultdict(list)
    for path in paths:
        image, truth = real_field(path)
        options = {"nucleus_channel": 0} if len(image) == 2 else {}
        score, record, found = judged(image, truth, **options)
        settings = found.settings
        studies[path.parent].append((path, score, record))
        if len(image) == 1:
            width = 2 * np.sqrt(np.median(np.unique(truth, return_counts=True)[1][1:]) / np.pi)
            record = as_found(image, truth, None, replace(settings, diameter=width))
        else:
            record = as_found(image, truth, found[1], settings)
        findings["the true outlines"].append((path, "true", 1.0, *kinds(record)))
        for name, channels, changed in mistakes(image, options, settings):
            with suppress(wb.InputError):  # A refusal does not pass unseen either.
                score, record, _ = judged(channels, truth, **changed)
                findings["mistaken settings"].append((path, name, score, *kinds(record)))
    for study in studies.values():
        flags_by_field = kinds(*(record for _, _, record in study))
        for (path, score, _), flags in zip(study, flags_by_field, strict=True):
            findings["default settings"].append((path, "default", score, flags))
    findings["all of these"] = [finding for part in findings.values() for finding in part]
    for case, part in findings.items():
        wrong = [bool(flags) for *_, score, flags in part if score < WRONG]
        right = [bool(flags) for *_, score, flags in part if score > RIGHT]
        if wrong:
            row(f"{case}, F1 under {WRONG}", "90% flagged", _share(wrong), np.mean(wrong) >= 0.9)
        if right:
            row(f"{case}, F1 over {RIGHT}", "under 10%", _share(right), np.mean(right) < 0.1)
    for path, name, score, flags in findings["all of these"] if is_listed else ():
        if (score < WRONG and not flags) or (score > RIGHT and flags):
            row(f"{path.parts[-3]}/{path.stem}, {name}", "", f"F1 {score:.2f}, {sorted(flags)}")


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
    parser.add_argument("cases", nargs="*", help="real, simulated, cost")
    parser.add_argument("--only", nargs="+", help="real fields, such as nuclei_3t3/dna-1 or kc167")
    parser.add_argument("--skip", nargs="+", default=[], help="real fields to leave unread")
    parser.add_argument("--list", action="store_true", help="name the findings that are misjudged")
    asked = parser.parse_args()
    cases = asked.cases or ["real", "simulated", "cost"]

    def is_among(path, names):
        folder = path.parts[-3] if path.parent.name == "images" else path.parent.name
        return folder in names or f"{folder}/{path.stem}" in names

    print("| case | target | measured | met |\n|---|---|---|---|")
    if "real" in cases and HAS_REAL_DATA:
        paths = [path for path in real_paths() if not is_among(path, asked.skip)]
        real([path for path in paths if not asked.only or is_among(path, asked.only)], asked.list)
    if "simulated" in cases:
        simulated()
    if "cost" in cases:
        cost()
