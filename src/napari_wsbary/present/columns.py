"""The columns of the cells' table, in a reader's words."""

from collections.abc import Sequence

from napari_wsbary.core.units import unit_label
from napari_wsbary.present.wording import size_unit
from napari_wsbary.rendering.palette import Palette

_LENGTHS = "radius", "length", "width", "perimeter", "height", "nucleus offset", "total length"
_WORDS = {"size": "radius", "total_intensity": "total intensity", "orientation": "long axis"}


def measure_name(measure: str, channels: Sequence[str], ndim: int, palette: Palette) -> str:
    owners = [name for name in channels if measure.startswith(f"{name} ")]
    channel = max(owners, key=len, default="")
    rest = measure.removeprefix(channel).strip()
    rest = _WORDS.get(rest, rest).replace("area", "area" if ndim == 2 else "volume")
    return f"{palette.channel(channel)} {rest}".strip()


def with_unit(name: str, unit: str | None, ndim: int) -> str:
    length = unit_label(unit)
    if name.endswith(("length/area", "length/volume")):
        return f"{name} ({length}⁻{'¹²'[ndim - 2]})"
    if name.endswith(("area", "volume")):
        return f"{name} ({size_unit(unit, ndim)})"
    return f"{name} ({length})" if name in _LENGTHS else name


def neutral_value(name: str) -> float | None:
    """The value at which a ratio says that there is no difference."""
    return 1.0 if name.endswith(("nucleus/cytoplasm", "enrichment")) else None
