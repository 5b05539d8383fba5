"""The headings of particular programs, put into the plain ones that any table may have."""

import re
from typing import NamedTuple

from napari_wsbary.core.notes import Note

IMAGE = "image_number"
"""The heading that says which of several images a point is from."""


class Dialect(NamedTuple):
    """How to read the table of one program."""

    headings: dict[str, str]
    """The plain heading for each of the program's. A column with an empty one is passed over."""
    note: Note | None = None
    no_object: int | None = None
    """The id of points that belong to no object."""
    rejected: str | None = None
    """The channel of points that the program itself rejected."""


def dialect_of(header: list[str]) -> Dialect:
    """The dialect of the program that writes these headings, or one that changes nothing."""
    for recognise in _n_storm, _cellprofiler, _ilastik, _picasso:
        if dialect := recognise(header):
            return dialect
    return Dialect({})


def _n_storm(header: list[str]) -> Dialect | None:
    """N-STORM is in nm. "c" is corrected for drift, and "w" for the warp between channels."""
    spelt = _by_lower_case(header)
    if not spelt.keys() >= {"channel name", "xc", "yc"}:
        return None
    headings = {spelt["channel name"]: "channel"}
    chosen = []
    for axis in "xyz":
        versions = [spelt[axis + kind] for kind in ("wc", "c", "w", "") if axis + kind in spelt]
        if versions:
            headings |= dict.fromkeys(versions, "")
            headings[versions[0]] = f"{axis} [nm]"
            chosen.append(versions[0])
    note = Note(f"It is from N-STORM, so the corrected {', '.join(chosen)} were read, in nm.")
    return Dialect(headings, note, rejected="Z Rejected")


def _cellprofiler(header: list[str]) -> Dialect | None:
    """CellProfiler is in pixels. An object's parent is its cell, and 0 is no parent."""
    centres = _matching(header, "(.+_)?Location_Center_[XYZ]")
    centres = centres or _matching(header, "(.+_)?AreaShape_Center_[XYZ]")
    if not centres:
        return None
    headings = {heading: f"{heading[-1]} [px]" for heading in centres}
    headings |= dict.fromkeys(_matching(header, "ImageNumber"), IMAGE)
    parents = _matching(header, "(.+_)?Parent_.+")
    if not parents:
        return Dialect(headings)
    parent = next((heading for heading in parents if "cell" in heading.lower()), parents[0])
    headings[parent] = "cell"
    return Dialect(headings, Note(f"Its objects are those of {parent}."), no_object=0)


def _ilastik(header: list[str]) -> Dialect | None:
    """ilastik is in pixels, and numbers its axes from x."""
    for prefix in "center of the object_", "object_center_", "regioncenter_":
        if centres := _matching(header, f"{prefix}[012]"):
            headings = {heading: f"{'xyz'[int(heading[-1])]} [px]" for heading in centres}
            plain = {"predicted class": "channel", "timestep": "frame", "trackid": "particle"}
            return Dialect(headings | _as_spelt(plain, header))
    return None


def _picasso(header: list[str]) -> Dialect | None:
    """Picasso calls a particle a "group". x and y are in the camera's pixels, but z is in nm."""
    names = _by_lower_case(header).keys()
    if not names >= {"frame", "x", "y", "photons"}:
        return None
    plain = {"group": "particle"}
    if names >= {"z", "lpx"}:
        plain |= {"x": "x [px]", "y": "y [px]", "z": "z [nm]"}
    return Dialect(_as_spelt(plain, header))


def _by_lower_case(header: list[str]) -> dict[str, str]:
    return {heading.lower(): heading for heading in header}


def _as_spelt(plain: dict[str, str], header: list[str]) -> dict[str, str]:
    """The entries of `plain` that the header has, under its spelling of their lower-case keys."""
    return {heading: plain[heading.lower()] for heading in header if heading.lower() in plain}


def _matching(header: list[str], pattern: str) -> list[str]:
    return [heading for heading in header if re.fullmatch(pattern, heading, re.IGNORECASE)]
