"""Each kind of result, from what the readers of versions 1 to 3 give to records of version 4.

A default stands for what the earlier files of versions 1 and 2 lack.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from napari_wsbary.core.notes import warning
from napari_wsbary.formats.wsbary import upgrade_parts as parts
from napari_wsbary.formats.wsbary.cells import note_records, read_infos
from napari_wsbary.formats.wsbary.columns import to_column
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.formats.wsbary.upgrade_numbers import dimension_of_signal, numbers
from napari_wsbary.formats.wsbary.upgrade_parts import unchanged
from napari_wsbary.formats.wsbary.upgrade_study import study

Refer: TypeAlias = Callable[[Record], int]
"""Upgrades a result that another is about, and gives the index of its record."""

_MEASURES_OF_LINES = "perimeter", "total length", "convexity"


def upgraded(result: Record) -> list[Record]:
    """The records of an old result, which comes last, and of those that it is about."""
    records: list[Record] = []
    indices: dict[int, int] = {}

    def refer(old: Record) -> int:
        if id(old) not in indices:
            if old["class"] not in _UPGRADES:
                raise ValueError(f"{old['class']!r} is no kind of result")
            record = _UPGRADES[old["class"]](old, refer)
            indices[id(old)] = len(records)
            added_notes = record.get("notes", [])
            records.append(record | {"notes": parts.notes(old["notes"]) + added_notes})
        return indices[id(old)]

    refer(result)
    return records


def _average(old: Record, refer: Refer) -> Record:
    absences = old.get("_absences")
    if absences is not None:
        absences = unchanged(absences, "present", "counts", "full_counts", "left_out")
    return {
        "kind": "average",
        **unchanged(old, "version", "unit", "points", "weights", "input_weights", "partners"),
        **unchanged(old, "repeat", "transforms", "sizes", "converged"),
        "cells": parts.cells(old["names"], old["infos"]),
        "settings": {"reach": None, "mass": "equal"} | parts.settings(old["settings"]),
        "sampling": old["_sampling"],
        "mass_kept": old.get("_kept", 1.0),
        "absences": absences,
    }


def _atlas(old: Record, refer: Refer) -> Record:
    left_out = old["_left_out"]
    has_filaments = len(old["_axial"]) > 0
    return {
        "kind": "atlas",
        **unchanged(old, "version", "channels"),
        "spot_channels": old["_spots"],
        "settings": parts.settings(old["settings"]),
        "finding": parts.settings(old["finding"]),
        "segmentation": old["_segmentation"],
        "template": _template(old["_template"]),
        "is_own_template": old["_is_own_template"],
        "reference": old["_reference"],
        "cells": parts.cells(old["names"], old["infos"]),
        "numbers": numbers(old["_numbers"], old["channels"], old["_spots"], has_filaments),
        "trimmed": old["_trimmed"],
        "maps": np.moveaxis(old["_values"], 1, 0),
        "directions": np.moveaxis(old["_axial"], 1, 0) if has_filaments else None,
        "outlines": old["_clouds"],
        "portraits": old["_portraits"],
        "portrait_scales": old["_portrait_scales"],
        "left_out": {
            "name": [name for name, _, _ in left_out],
            "reason": to_column([reason for _, reason, _ in left_out]),
            "group": to_column([group for _, _, group in left_out]),
        },
    }


def _template(old: Record) -> Record:
    shares, patches, row_starts = old["shares"]
    return {
        **unchanged(old, "unit", "cell", "nucleus", "layers", "centres", "positions"),
        "grid": parts.grid(old["grid"]),
        "drawing": {"shares": shares, "patches": patches, "row_starts": row_starts},
    }


def _carried(old: Record, refer: Refer) -> Record:
    return {
        "kind": "carried",
        "of": refer(old["result"]),
        **unchanged(old, "channels", "value_units"),
        "dimensions": tuple(map(dimension_of_signal, old["value_units"])),
        "maps": np.moveaxis(old["values"], 1, 0),
        "sources": {signal: to_column(sources) for signal, sources in old["_sources"].items()},
        "treatment": old["_treatment"],
        "mean": parts.image(old["mean"]),
        "spread": parts.image(old["spread"]),
        "outline": parts.image(old["outline"]),
    }


def _certificate(old: Record, refer: Refer) -> Record:
    return {"kind": "certificate", **unchanged(old, "lower", "upper", "unit", "variance")}


def _stability(old: Record, refer: Refer) -> Record:
    halves = old.get("halves")
    return {
        "kind": "stability",
        **unchanged(old, "pixels", "cells", "unit", "names", "distances", "floors"),
        "halves": None if halves is None else parts.image(halves),
        "agreement": old.get("agreement", math.nan),
    }


def _modes(old: Record, refer: Refer) -> Record:
    return {
        "kind": "modes",
        "of": refer(old["result"]),
        **unchanged(old, "explained", "deviations", "directions", "scores"),
        "spread": parts.image(old["spread"]),
        "images": [parts.image(image) for image in old["images"]],
    }


def _morph(old: Record, refer: Refer) -> Record:
    return {
        "kind": "morph",
        **unchanged(old, "names", "ends", "weights"),
        "image": parts.image(old["image"]),
        "solid_sizes": old.get("_sizes", (None,)),
    }


def _split(old: Record, refer: Refer) -> Record:
    return {
        "kind": "split",
        "by": old["by"],
        "parts": {name: refer(part) for name, part in old["parts"].items()},
        "image": parts.image(old["image"]),
    }


def _shares(old: Record, refer: Refer) -> Record:
    return {
        "kind": "shares",
        "of": refer(old["result"]),
        "table": parts.table(old["_table"]),
        "outlines": old["_outlines"],
    }


def _time_course(old: Record, refer: Refer) -> Record:
    return {
        "kind": "time_course",
        "frames": old["frames"],
        "averages": [refer(average) for average in old["results"]],
        "image": parts.image(old["image"]),
    }


def _comparison(old: Record, refer: Refer) -> Record:
    tests = {
        aspect: unchanged(old[aspect], "distance", "p_value", "effect", "interval")
        for aspect in ("overall", "size", "shape")
    }
    return {
        "kind": "comparison",
        "averages": [refer(average) for average in old["averages"]],
        **tests,
        **unchanged(old, "names", "size_ratio", "design", "units", "permutations", "smallest_p"),
        **unchanged(old, "test", "arrows"),
        "images": parts.image(old["images"]),
        "difference": parts.image(old["difference"]),
        "cells": parts.table(old["_cells"]),
        "descriptors": parts.table(old["_descriptors"]),
        "notes": _about_wrong_lengths(old["_descriptors"], old["averages"]),
    }


def _groups(old: Record, refer: Refer) -> Record:
    compared = old["result"]
    if compared["class"] == "Carried":
        compared = compared["result"]
    averages = [compared] if compared["class"] == "Barycenter" else []
    return {
        "kind": "groups",
        "of": refer(old["result"]),
        **unchanged(old, "channels", "smoothing", "seed"),
        "plan": parts.plan(old["_plan"]),
        "table": parts.table(old["_table"]),
        "differences": old["_differences"],
        "scores": old["_scores"],
        "unlocated_groups": old["_vague"],
        "measures_were_chosen": old["_were_chosen"],
        "notes": _about_wrong_lengths(old["_table"], averages),
    }


def _about_wrong_lengths(tests: parts.OldTable, averages: Sequence[Record]) -> list[Record]:
    """These versions tested lines at their count times the pixel's area, and not its side."""
    columns = {name: values for name, _, values in tests}
    measures = [name for name in _MEASURES_OF_LINES if name in columns.get("measure", ())]
    if not measures or not any(map(_has_wrong_lengths, averages)):
        return []
    text = (
        f"The tests of the {' and the '.join(measures)} are shown as an earlier release saved "
        "them, which scaled these lengths wrongly with the pixel size. Run the comparison again."
    )
    return note_records([warning(text)])


def _has_wrong_lengths(average: Record) -> bool:
    for info in read_infos(parts.cells(average["names"], average["infos"])):
        length_then = info.total_intensity * (info.intensity_volume or 0)
        if info.line_length is not None and not math.isclose(info.line_length, length_then):
            return True
    return False


def _classes(old: Record, refer: Refer) -> Record:
    return {
        "kind": "classes",
        "of": refer(old["result"]),
        "channel": None if old["by"] == "shape" else old["by"],
        "labels": old["labels"],
        "averages": [refer(average) for average in old["averages"]],
        "ranks": old["_ranks"],
        "table": parts.table(old["_table"]),
        "plan": None if old["_plan"] is None else parts.plan(old["_plan"]),
        "count_was_automatic": old["_was_automatic"],
    }


_UPGRADES: dict[str, Callable[[Record, Refer], Record]] = {
    "Atlas": _atlas,
    "Barycenter": _average,
    "Carried": _carried,
    "Certificate": _certificate,
    "Classes": _classes,
    "Comparison": _comparison,
    "GroupComparison": _groups,
    "Modes": _modes,
    "Morph": _morph,
    "Shares": _shares,
    "Split": _split,
    "Stability": _stability,
    "Study": study,
    "TimeCourse": _time_course,
}
