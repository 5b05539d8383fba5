"""What a checkout offers by name: functions, options, attributes, flags, widgets and samples."""

import inspect
import re
from pathlib import Path

import yaml

import napari_wsbary as wb
from release.command import wsbary

ROOT = Path(__file__).parents[2]
COMMANDS = "average", "atlas", "compare", "distance"
OF_EVERY_RESULT = ["table", "summary", "notes", "warnings"]


def reference():
    return (ROOT / "docs/api.md").read_text("utf-8")


def signatures():
    """Give each public function's parameters, as lists of a name, a kind and a default."""
    parameters = {}
    for name in wb.__all__:
        public = getattr(wb, name)
        if inspect.isfunction(public) or public is wb.Measure:
            parameters[name] = [
                [parameter.name, parameter.kind.name, repr(parameter.default)]
                for parameter in inspect.signature(public).parameters.values()
            ]
    return parameters


def documented_options():
    rows = reference().partition("## Options")[2]
    first_cells = re.findall(r"^\| (`[^|]*)", rows, re.MULTILINE)
    return list(dict.fromkeys(re.findall(r"`(\w+)`", " ".join(first_cells))))


def documented_attributes():
    """Give the attributes of each class, from rows such as "a `wb.Split`: `parts`, `image`"."""
    attributes = {"Measure": ["points", "weights", "unit", "name", "info"]}
    for name, listing in re.findall(r"a `wb\.(\w+)`: (.*) \|", reference()):
        attributes[name] = re.findall(r"`(\w+)[`(]", listing)
        if hasattr(getattr(wb, name), "summary"):
            attributes[name] = list(dict.fromkeys(attributes[name] + OF_EVERY_RESULT))
    return attributes


def flags():
    """Give the flags that the help of each command lists."""
    by_command = {}
    for command in COMMANDS:
        _, help_text = wsbary(command, "--help")
        plain_text = re.sub(r"\x1b\[[\d;]*m", "", help_text)  # Python 3.14 may colour it.
        headings = re.findall(r"^  (-\S+(?: \S+)*)", plain_text, re.MULTILINE)
        by_command[command] = sorted(re.findall(r"(?<!\S)--?[a-z][\w-]*", " ".join(headings)))
    return by_command


def contributions():
    manifest = yaml.safe_load((ROOT / "napari.yaml").read_text("utf-8"))["contributions"]
    return {
        "widgets": [widget["display_name"] for widget in manifest["widgets"]],
        "samples": [f"{item['key']}: {item['display_name']}" for item in manifest["sample_data"]],
        "commands": [command["id"] for command in manifest["commands"]],
        "files read": [kind for item in manifest["readers"] for kind in item["filename_patterns"]],
    }
