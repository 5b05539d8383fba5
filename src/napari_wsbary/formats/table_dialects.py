"""The headings of particular programs, put into the plain ones that any table may have."""

import re
from collections.abc import Callable
from typing import NamedTuple

from napari_wsbary.core.notes import Note

IMAGE = "image_number"
"""The heading that says which of several images a point is from."""


class Dialect(NamedTuple):
    headings: dict[str, str]
    """The plain heading for each of its own that is read. An empty one is passed over."""
    note: Note | None = None
    no_object: int | None = None
    """The id of points that belong to none."""
    rejected: str | None = None
    """The channel of points that the program itself rejected."""


def dialect_of(header: list[str]) -> Dialect:
    known: list[Callable[[list[str]], Dialect | None]] = [
        _n_storm,
        _cellprofiler,
        _ilastik,
        _picasso,
    ]
    return next(filter(None, (guess(header) for guess in known)), Dialect({}))


def _n_storm(header: list[str]) -> Dialect | None:
    """In nm. "c" is corrected for drift, and "w" for the warp between channels."""
    own = {heading.lower(): heading for heading in header}
    if not own.keys() >= {"channel name", "xc", "yc"}:
        return None
    headings, read = {own["channel name"]: "channel"}, []
    for axis in "xyz":
        kinds = [own[axis + kind] for kind in ("wc", "c", "w", "") if axis + kind in own]
        headings |= dict.fromkeys(kinds, "") | dict.fromkeys(kinds[:1], f"{axis} [nm]")
        read += kinds[:1]
    note = Note(f"It is from N-STORM, so the corrected {', '.join(read)} were read, in nm.")
    return Dialect(headings, note, rejected="Z Rejected")


def _cellprofiler(header: list[str]) -> Dialect | None:
    for place in "Location_Center", "AreaShape_Center":
        found = {h: h[-1] for h in header if re.fullmatch(rf"(?i)(.+_)?{place}_[XYZ]", h)}
        if found:
            break
    else:
        return None
    headings = {heading: f"{axis} [px]" for heading, axis in found.items()}
    headings |= {heading: IMAGE for heading in header if heading.lower() == "imagenumber"}
    parents = [h for h in header if re.fullmatch("(?i)(.+_)?Parent_.+", h)]
    parent = max(parents, key=lambda heading: "cell" in heading.lower(), default=None)
    if parent is None:
        return Dialect(headings)
    return Dialect(headings | {parent: "cell"}, Note(f"Its objects are those of {parent}."), 0)


def _ilastik(header: list[str]) -> Dialect | None:
    """It numbers its axes from x."""
    for centre in "center of the object_", "object_center_", "regioncenter_":
        found = {h: h[-1] for h in header if re.fullmatch(f"(?i){centre}[012]", h)}
        if found:
            headings = {heading: f"{'xyz'[int(k)]} [px]" for heading, k in found.items()}
            plain = {"predicted class": "channel", "timestep": "frame", "trackid": "particle"}
            return Dialect(headings | {h: plain[h.lower()] for h in header if h.lower() in plain})
    return None


def _picasso(header: list[str]) -> Dialect | None:
    """A picked particle is a "group". x and y are in the camera's pixels, but z is in nm."""
    own = {heading.lower(): heading for heading in header}
    if not own.keys() >= {"frame", "x", "y", "photons"}:
        return None
    plain = {"group": "particle"}
    if own.keys() >= {"z", "lpx"}:
        plain |= {"x": "x [px]", "y": "y [px]", "z": "z [nm]"}
    return Dialect({own[name]: heading for name, heading in plain.items() if name in own})
