"""The pinned runs of the command, by name. Add to them freely, but change and remove none."""

import gc
import io
import json
import runpy
import shlex
from contextlib import chdir, redirect_stdout
from unittest import mock

import pandas as pd
import tifffile

import napari_wsbary as wb
from release import inputs
from release.readings import read_array, read_table

RUNS = {
    "atlas of a table": "atlas table.csv --background 100 --control control --test classic "
    "--threads 1 --out out",
    "atlas with the default tests": "atlas table.csv --background 100 --control control "
    "--threads 1 --out out",
    "atlas of a plate": "atlas images --plate map.csv --replicate-by well --spots spots "
    "--nucleus-channel 0 --channel-names Hoechst,YAP --settings atlas.json --out out",
    "atlas of a bad file": "atlas images --cells cells --nuclei damaged --out out",
    "atlas with an unknown control": "atlas table.csv --control nothing --out out",
    "average": "average images --labels cells --mode mask --samples 64 --carry --background 100 "
    "--out out",
    "average with a bad group": "average groups.csv --mode mask --samples 64 --out out",
    "average with an unknown flag": "average cells --colour red --out out",
    "average of nothing": "average missing --out out",
    "compare": "compare cells/*_A0* cells/*_B0* --groups wt ko --each object --samples 64 "
    "--permutations 199 --out out",
    "distance": "distance cells/plate_A01_s1.tif cells/plate_B01_s1.tif --mode mask",
}
ATLAS_SETTINGS = {"background": 100, "normalize": True, "toward": "YAP", "seed": 3}


def wsbary(*words):
    """Run `python -m napari_wsbary.cli` in this process, and give its exit code and its output."""
    output = io.StringIO()
    thresholds = gc.get_threshold()
    code = 0
    with mock.patch("sys.argv", ["wsbary", *map(str, words)]), redirect_stdout(output):
        try:
            runpy.run_module("napari_wsbary.cli", run_name="__main__")
        except SystemExit as stop:
            code = stop.code
        finally:
            gc.set_threshold(*thresholds)  # The command tunes them for a process of its own.
    return code, output.getvalue()


def write_inputs(folder):
    inputs.write_plate(folder)
    (folder / "damaged").mkdir()
    for labels in (folder / "nuclei").iterdir():
        (folder / "damaged" / labels.name).write_bytes(labels.read_bytes()[:200])
    groups = ["file,group", "cells/*_A0*,sound", "damaged/*_B0*,damaged"]
    (folder / "groups.csv").write_text("\n".join(groups), "utf-8")
    settings = {"format": "wsbary-settings", "format_version": 1, "options": ATLAS_SETTINGS}
    (folder / "atlas.json").write_text(json.dumps(settings), "utf-8")


def readings_of_run(name, folder):
    """Run the command in an empty folder, and read its exit code and all that it wrote."""
    write_inputs(folder)
    with chdir(folder):
        code, output = wsbary(*shlex.split(RUNS[name]), "--quiet")
    readings = {"exit code": [code]}
    if name == "distance":
        readings["output"] = [float(output)]
    for path in sorted((folder / "out").glob("[!.]*/*")):
        readings |= read_file(path, path.relative_to(folder).as_posix())
    return readings


def read_file(path, name):
    readings = {f"{name} has content": [path.stat().st_size > 0]}
    if path.suffix == ".csv":
        readings |= dict(read_table(pd.read_csv(path), f"{name}: "))
    elif path.suffix == ".wsbary":
        readings[f"{name} rows"] = [len(wb.load(path).table)]
    elif path.suffix == ".tif":
        with tifffile.TiffFile(path) as tiff:
            readings[f"{name} axes"] = [tiff.series[0].axes]
            readings[f"{name} resolution"] = list(tiff.pages[0].resolution)
            readings[f"{name} pixels"] = read_array(tiff.asarray())
    return readings
