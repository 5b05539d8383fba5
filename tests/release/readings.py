"""Turning any result into readings: short lists of numbers or of texts, each with a name.

A column of the result's table is read under its own name, and an attribute under a name that begins
with a dot, such as ".profiles.mean". Only what docs/api.md offers is read.
"""

import re
from collections.abc import Mapping
from itertools import groupby

import numpy as np
import pandas as pd

import napari_wsbary as wb
from simulated import centre, radius

MOST_VALUES = 64  # A longer array is read as its digest.
# Sentences may be reworded, the version moves on, and `infos` holds records that are private.
NOT_READ = {"summary", "notes", "warnings", "advice", "version", "info", "infos"}
COLUMNS_OF_SENTENCES = {"reason"}
FOLDER_OF_A_PATH = re.compile(r"^(/|[A-Za-z]:\\).*[/\\]")


def readings_of(result, record):
    """Read a result, with the attributes and the options that a release's record documents."""
    readings = overview(result)
    if "documented attributes" in record:
        readings |= dict(read(result, "", record))
    return readings


def overview(result):
    """Read the table's columns, and the place and the size of the points and the images."""
    readings = {}
    if hasattr(result, "table"):
        readings |= dict(read_table(result.table, ""))
    if hasattr(result, "points"):
        readings["points"] = [*centre(result), radius(result), len(result.points)]
    images = {
        name: getattr(result, name, None) for name in ("mean", "spread", "image", "difference")
    }
    for name, image in (images | {"data": result}).items():
        if isinstance(image, wb.Rendering) and image.data.size:
            pixels = image.data.astype(float)
            readings[f"{name} image"] = [*pixels.shape, np.nansum(abs(pixels)), np.nanmax(pixels)]
    return readings


def read(value, name, record):
    """Yield the readings of a value and of all that it holds, as pairs of a name and a list."""
    if isinstance(value, pd.DataFrame):
        yield from read_table(value, f"{name}.")
    elif public_class(value) in record["documented attributes"]:
        yield from read_attributes(value, name, record)
    elif isinstance(value, Mapping):
        yield f"{name} keys", list(map(as_text, value))
        for key, item in value.items():
            yield from read(item, f"{name}[{key}]", record)
    elif isinstance(value, tuple | list) and not all(map(np.isscalar, value)):
        yield f"{name} length", [len(value)]
        for index, item in enumerate(value):
            yield from read(item, f"{name}[{index}]", record)
        if hasattr(value, "diameter"):  # The pair that find_cells gives.
            yield f"{name}.diameter", [value.diameter]
    elif hasattr(value, "p_value"):  # The size or the shape of a comparison.
        yield name, [value.distance, value.p_value, value.effect, *value.interval]
    else:
        yield name, read_array(value)


def public_class(value):
    """Give the name of the public class of which a value is an instance, or None."""
    for name in wb.__all__:
        if name[0].isupper() and isinstance(value, getattr(wb, name)):
            return name
    return None


def read_attributes(result, name, record):
    for attribute in record["documented attributes"][public_class(result)]:
        value = getattr(result, attribute)
        is_in_the_overview = attribute == "table" and not name
        if attribute == "settings":
            yield from read_settings(value, f"{name}.settings", record["options"])
        elif attribute in ("points", "partners") and isinstance(result, wb.Barycenter):
            yield from read(
                value[..., order_of_places(result.points), :], f"{name}.{attribute}", record
            )
        elif not (attribute in NOT_READ or is_in_the_overview or callable(value)):
            yield from read(value, f"{name}.{attribute}", record)
    if isinstance(result, wb.GroupComparison):
        for group in result.groups:
            for channel in result.channels:
                for method in "difference", "significant":
                    image = getattr(result, method)(group, channel)
                    yield from read(image, f"{name}.{method}({group}, {channel})", record)


def order_of_places(points):
    """Order points along a slanting line. Their own order depends on which start won."""
    return np.argsort(points @ (np.e, 1, np.pi)[: points.shape[1]])


def read_settings(settings, name, options):
    for option in options:
        value = getattr(settings, option, None)
        if np.isscalar(value):
            yield f"{name}.{option}", read_array(value)


def read_table(table, prefix):
    for name, column in table.items():
        if name in COLUMNS_OF_SENTENCES:
            yield prefix + name, read_array(column.notna())
        elif pd.api.types.is_numeric_dtype(column):
            yield prefix + name, read_array(column.to_numpy(float, na_value=np.nan))
        else:
            yield prefix + name, read_array(column.to_numpy(object))


def read_array(values):
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        return runs_of([as_text(value) for value in array.ravel()])
    if array.size > MOST_VALUES:
        return digest(array.astype(float))
    return array.astype(float).ravel().tolist()


def as_text(value):
    """Give "" for a missing value, and the last part of a path."""
    if pd.isna(value):
        return ""
    return FOLDER_OF_A_PATH.sub("", str(value))


def runs_of(texts):
    """Shorten ["a", "a", "b"] to ["a × 2", "b"]."""
    runs = []
    for text, repeats in groupby(texts):
        count = len(list(repeats))
        runs.append(text if count == 1 else f"{text} × {count}")
    return runs


def digest(array):
    """Give the shape and a few sums, which change if values change or trade places.

    Each sum is of positive terms, so that rounding stays small beside it.
    """
    is_finite = np.isfinite(array)
    values = np.where(is_finite, array, 0)
    weights = np.random.default_rng(0).random(array.shape)
    positive = (weights * values.clip(min=0)).sum()
    negative = (weights * values.clip(max=0)).sum()
    moments = [(np.abs(values) * (1 + index)).sum() for index in np.indices(array.shape)]
    sums = [is_finite.sum(), np.abs(values).max(), positive, negative, *moments]
    return [*array.shape, *map(float, sums)]
