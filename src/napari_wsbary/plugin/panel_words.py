"""Messages of the library, with the panel's controls in place of Python's arguments."""

import re
from dataclasses import fields
from functools import cache

from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.cells.finding import FindSettings
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.plugin.layer_data import ShowSettings
from napari_wsbary.solve.settings import SolveSettings

_CONTROLS = {
    "axes": "Axes",
    "cells": "cell labels",
    "channel": "Channel",
    "channel_names": "Channel names",
    "align": "Alignment",
    "align_on": "Align on",
    "bins": "Bins",
    "by": "Split by",
    "control": "Control",
    "each": "Read as",
    "exclude": "the unticked cells",
    "filaments": "Filaments",
    "frames": "Frames",
    "group": "Group",
    "groups": "Group",
    "input_weights": "Weight",
    "k": "Classes",
    "labels": "cell labels",
    "landmarks": "landmarks",
    "mask": "mask",
    "measures": "Measures",
    "name_pattern": "Name pattern",
    "nuclei": "nuclei",
    "over": "Test over",
    "panels": "Panels",
    "plate": "plate map",
    "replicate": "Replicate",
    "replicates": "Replicate",
    "scene": "the scene column of a table",
    "spacing": "Pixel size",
    "spots": "spots",
    "toward": "Point to the right",
    "unit": "Pixel size",
    "width": "Width",
}
_PHRASES = {
    ", or --group-by": "",
    " (spacing= and unit=, or Pixel size in the panel)": " under Cells",
    "Inputs get theirs through group=, or under Group in the panel": "Set Group under Cells",
    ", in the panel or in the result's .pairs": " under Cells",
    "axes= or with the switch in the panel": "axes=, or with the switch under Cells",
    "Choose one with scene=.": "Press Where is the signal?, which finds the cells in each.",
    " (align='auto')": "",
    "See left_out": "The summary says why",
    "See Classes, or wb.classes": "See Classes, under Explore",
}
_OPTION_OR_QUOTE = re.compile(
    r"""(?<![\w=])(?P<name>[a-z_]+)="""
    r"""(?P<value>'[^']*'|"[^"]*"|True|False|None|-?\d+(?:\.\d+)?(?:e-?\d+)?)?"""
    r"""(?: \([A-Z][^()]*\))?"""  # The control's name, for those who read it in Python.
    r"""|(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""
)


def in_panel_words(text: str) -> str:
    """What stands in quotes is the user's, and stays."""
    for phrase, words in _PHRASES.items():
        text = text.replace(phrase, words)
    return _OPTION_OR_QUOTE.sub(_control, text)


def _control(match: re.Match[str]) -> str:
    if (known := _settings().get(match["name"])) is None:
        return match[0]
    (label, captions), value = known, (match["value"] or "").strip("'\"")
    value = {"True": "ticked", "False": "unticked"}.get(value) or captions.get(value, value)
    return f"“{label}: {value}”" if value else f"“{label}”"


@cache
def _settings() -> dict[str, tuple[str, dict[str, str]]]:
    """Each option's label, and the captions of its values."""
    known = {name: (label, dict[str, str]()) for name, label in _CONTROLS.items()}
    for kind in AtlasSettings, FindSettings, ShowSettings, SolveSettings, ReadSettings:
        for setting in (one for one in fields(kind) if one.metadata):
            label, captions = known.get(setting.name, (setting.metadata["label"], {}))
            own = {str(value): caption for value, caption in setting.metadata["choices"].items()}
            known[setting.name] = label, captions | own
    return known
