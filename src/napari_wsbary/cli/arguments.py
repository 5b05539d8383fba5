"""The command line. Its options come from the settings dataclasses."""

import argparse
from dataclasses import Field, fields
from functools import partial
from pathlib import Path
from typing import Any

from napari_wsbary.analyses.atlas.asking import FIELD_OPTIONS
from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.analyses.compare.comparing import PERMUTATIONS
from napari_wsbary.analyses.groups.plan import OVER
from napari_wsbary.analyses.result import VERSION
from napari_wsbary.cells.finding import FindSettings
from napari_wsbary.core.design import TAGS
from napari_wsbary.core.options import option_names
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.present.look import Look
from napari_wsbary.solve.settings import SolveSettings

OPTION_KINDS = ReadSettings, SolveSettings, Look
OF_A_DISTANCE = "p", "samples", "seed", "reach", "mass"
OF_THE_TESTS = "control", "measures", "over"
_OF_FIELDS = [name for name in FIELD_OPTIONS if name in option_names(ReadSettings)]
ATLAS_FLAGS = (
    *_OF_FIELDS,
    *option_names(FindSettings, AtlasSettings),
    "channel_names",
    "like",
    *OF_THE_TESTS,
)
_NO_FLAG = "start", "kind", "aligned", "typical", "solid", "left_out"
_CODES = (
    "exit codes: 0 done; 1 a group failed; 2 the command or its input is wrong; 130 interrupted"
)
_EXAMPLES = {
    "average": """examples:
  wsbary average cells/ --out results
  wsbary average "stacks/*.tif" --spacing 0.2,0.056,0.056 --unit um --align rigid --out results
  wsbary average fields/ --labels masks/ --mode mask --carry --out results
  wsbary average plate.csv --settings settings.json --workers 8 --out results

A table has the column file, and optionally labels, scene, channel, group (an average for each),
replicate and weight. Its paths are relative to it. Run a command again to resume it.""",
    "atlas": """examples:
  wsbary atlas fields/ --nucleus-channel 0 --channel-names DNA,actin,YAP --out results
  wsbary atlas fields/ --cells cells/ --nuclei nuclei/ --toward Golgi --out results
  wsbary atlas plate/ --plate layout.xlsx --nucleus-channel w1 --control DMSO --out results
  wsbary atlas plate.csv --settings settings.json --control DMSO --workers 8 --out results

A table has the column file, and optionally cells, nuclei, spots, filaments, scene, group and
replicate. All groups share one template. Run a command again to resume it.""",
    "compare": """examples:
  wsbary compare control/ treated/ --mode outline --out results
  wsbary compare plate.csv --groups control treated --out results""",
    "distance": """examples:
  wsbary distance a.tif b.tif
  wsbary distance results/control/average.wsbary results/treated/average.wsbary""",
}


def make_parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    firsts = "\n".join(text.splitlines()[1] for text in _EXAMPLES.values())
    parser = argparse.ArgumentParser(
        "wsbary",
        description="The average cell, in batch.",
        epilog=f"examples:\n{firsts}\n\n{_CODES}",
        **style,
    )
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(dest="command", required=True)
    purposes = {
        "average": "Average files, group by group.",
        "atlas": "Map every channel into the average cell, and measure each cell.",
        "compare": "Test two groups for a difference.",
        "distance": "Print the distance between two inputs.",
    }
    for name, purpose in purposes.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=f"{_EXAMPLES[name]}\n\n{_CODES}",
            **style,
        )
        command.add_argument(
            "inputs",
            nargs=2 if name == "distance" else "*" if name == "atlas" else "+",
            help="files, folders, patterns or a table",
        )
        _add_run_options(command, name)
        group = command.add_argument_group("options of the Python API")
        for setting in _settings_of(name):
            _add_setting(group, setting)
    return parser


def _settings_of(command: str) -> list[Field[Any]]:
    if command == "atlas":
        reading = [f for f in fields(ReadSettings) if f.name in _OF_FIELDS]
        return [*fields(FindSettings), *fields(AtlasSettings), *reading]
    if command == "distance":
        solving = [f for f in fields(SolveSettings) if f.name in OF_A_DISTANCE]
        return [*fields(ReadSettings), *solving]
    return [
        f for kind in OPTION_KINDS for f in fields(kind) if f.metadata and f.name not in _NO_FLAG
    ]


def _add_run_options(command: argparse.ArgumentParser, name: str) -> None:
    add, unset = command.add_argument, argparse.SUPPRESS
    add(
        "--settings", type=Path, metavar="FILE", help="settings from the panel; flags override them"
    )
    path: dict[str, Any] = {"metavar": "PATH"}
    if name == "atlas":
        add(
            "--cells",
            "--labels",
            dest="labels",
            help="the cells' labels: a file, a folder or a pattern",
            **path,
        )
        add("--nuclei", help="the nuclei's labels, likewise", **path)
        add("--spots", help="tables of spots, one for each image", **path)
        add("--like", help="an earlier atlas.wsbary, whose template is used", **path)
        add(
            "--channel-names",
            type=_names,
            default=unset,
            metavar="A,B",
            help="one for each channel",
        )
    else:
        add("--labels", help="the images' labels: a file, a folder or a pattern", **path)
        add("--mask", help="the region to keep: a file, a folder or a pattern", **path)
    add("--quiet", action="store_true", help="show no progress")
    if name == "distance":
        return
    add("--plate", help="a plate map, in Excel or as CSV, that gives each well its group", **path)
    for tag in TAGS:
        add(
            f"--{tag}-by",
            metavar="COLUMN",
            help=f"the {tag}: well, site, folder or a column of the plate map",
        )
    add("--out", type=Path, required=True, metavar="FOLDER", help="where the results go")
    add(
        "--overwrite",
        action="store_true",
        help="also replace files that were changed or put there by hand",
    )
    add(
        "--threads",
        type=int,
        metavar="N",
        help="all cores by default, and one on each worker of a cluster",
    )
    if name != "compare":
        cluster = command.add_mutually_exclusive_group()
        cluster.add_argument("--workers", type=int, metavar="N", help="start a local Dask cluster")
        cluster.add_argument("--scheduler", metavar="ADDRESS", help="use a running Dask cluster")
    if name != "average":
        add("--over", choices=OVER, default=unset, help="the unit of the tests")
    if name == "atlas":
        add(
            "--control", default=unset, metavar="NAME", help="also test each group against this one"
        )
        add("--measures", type=_names, default=unset, metavar="A,B", help="the only ones to test")
        return
    add(
        "--align-on",
        type=_number_or_text,
        default=unset,
        metavar="CHANNEL",
        help="find the alignment on this channel",
    )
    if name == "compare":
        add(
            "--groups",
            nargs=2,
            metavar=("A", "B"),
            help="two groups of the table, where it has more",
        )
        add(
            "--permutations",
            type=int,
            default=PERMUTATIONS,
            metavar="N",
            help="default: %(default)s",
        )
        return
    switch: dict[str, Any] = {"action": argparse.BooleanOptionalAction, "default": unset}
    add("--carry", help="also carry every channel into the average", **switch)
    add("--normalize", help="scale each carried cell to its own mean", **switch)


def _add_setting(group: Any, setting: Field[Any]) -> None:
    choices = setting.metadata["choices"]
    how = dict[str, Any]()
    if isinstance(setting.default, bool):
        how["action"] = argparse.BooleanOptionalAction
    elif setting.name == "exclude":
        how |= {"action": "append", "metavar": "NAME"}
    else:
        words = [
            "none" if choice is None else str(choice)
            for choice in choices
            if not isinstance(choice, int)
        ]
        if setting.metadata["number"]:
            words.append("N")
        words += ["PATTERN"] * (setting.name == "name_pattern")
        how |= {"type": partial(_value, setting), "metavar": "|".join(words) or None}
    default = "" if setting.default in (None, False, ()) else f" (default: {setting.default})"
    group.add_argument(
        "--" + setting.name.replace("_", "-"),
        default=argparse.SUPPRESS,
        help=setting.metadata["help"].replace("%", "%%") + default,
        **how,
    )


def _value(setting: Field[Any], text: str) -> Any:
    if text.lower() == "none" and "none" not in setting.metadata["choices"]:
        return None
    if (
        setting.name in ("spacing", "each", "step_size", "background", "label_values")
        and "," in text
    ):
        return [_number_or_text(part.strip()) for part in text.split(",")]
    return _number_or_text(text)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _number_or_text(text: str) -> Any:
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            continue
    return text
