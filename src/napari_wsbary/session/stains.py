"""The stains of an atlas, and which of the selected layers are the channels of one field."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from napari_wsbary.analyses.study import Options
from napari_wsbary.cells.volumes import channel_names
from napari_wsbary.core.titles import shared_words
from napari_wsbary.dataset.layer_picks import joined, refuse_several_fields, with_roles_for_an_atlas
from napari_wsbary.dataset.layout import find_layout
from napari_wsbary.dataset.picks import Pick
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.formats.sources import Raster
from napari_wsbary.session.settings import MOVIE_SETTINGS, hidden_settings
from napari_wsbary.session.table import InputTable

STAIN_OPTIONS = "nucleus_channel", "cell_channel", "toward", "filaments", "skip_channels"
FINDING_STAINS = STAIN_OPTIONS[:2]
_MOST_CHANNELS = 8

Stains: TypeAlias = Mapping[str, int | tuple[int, ...]]
"""For options of the atlas, the places of their channels in `stain_names`."""


def stain_names(table: InputTable) -> tuple[str, ...]:
    """The channels of the images. A few plain layers of one size may be channels themselves."""
    if table.from_files:
        return table.channels
    picks = with_roles_for_an_atlas(table.picks)
    images = [pick for pick in ticked_fields(table, picks) if isinstance(pick.source, Raster)]
    if not images:
        return ()
    are_fields = has_cell_labels(table, picks) and not share_their_labels(table, picks)
    if _may_be_channels(images) and not are_fields:
        return tuple(image.name for image in images)
    return stains_within(images[0]) or (name_of_the_stain(images) or "signal",)


def stains_within(image: Pick) -> tuple[str, ...]:
    """Its channels. Those of an RGB layer are stains to an atlas, and one grey to an average."""
    if image.channels or "S" not in image.axes:
        return image.channels
    return tuple(channel_names(find_layout(image.source, ReadSettings(axes=image.axes))))


def chosen_stains(table: InputTable, options: Options) -> Stains:
    """The options that the user has given channels which these images have."""
    names = stain_names(table)
    places: dict[str, int | tuple[int, ...]] = {}
    for option in STAIN_OPTIONS:
        chosen = options.stains.get(option, ())
        if isinstance(chosen, str):
            if chosen in names:
                places[option] = names.index(chosen)
        elif chosen and set(chosen) <= set(names):
            places[option] = tuple(map(names.index, chosen))
    return places


def atlas_settings(table: InputTable, options: Options) -> dict[str, object]:
    """All that the user has set for an atlas, as options of the API."""
    settings = {**chosen_stains(table, options), **options.atlas}
    for name in hidden_settings(options.atlas):
        settings.pop(name, None)
    if not table.has_movie:
        settings = {name: value for name, value in settings.items() if name not in MOVIE_SETTINGS}
    if "filaments" in settings:
        settings |= options.tracing
    typed_names = options.channel_names.get(stain_names(table))
    if typed_names:
        settings["channel_names"] = typed_names
    return settings


def with_channels_joined(table: InputTable, picks: Sequence[Pick], stains: Stains) -> list[Pick]:
    """Plain layers are one field if they share their labels, or if one was chosen as a stain."""
    images = ticked_fields(table, picks)
    if len(images) < 2:
        return list(picks)
    tells_channels_apart = bool(stains.keys() - {"filaments"})
    are_stains = (
        tells_channels_apart and _may_be_channels(images) and not has_cell_labels(table, picks)
    )
    if not are_stains and not share_their_labels(table, picks):
        return list(picks)
    refuse_several_fields(images)
    return [joined(images), *(pick for pick in picks if pick not in images)]


def ticked_fields(table: InputTable, picks: Sequence[Pick]) -> list[Pick]:
    return [pick for pick in picks if pick.is_field and table.is_ticked(pick.key)]


def has_cell_labels(table: InputTable, picks: Sequence[Pick]) -> bool:
    return any(pick.role == "cells" and table.is_ticked(pick.key) for pick in picks)


def share_their_labels(table: InputTable, picks: Sequence[Pick]) -> bool:
    """Whether the images have one layer of labels between them, and so are its field's channels."""
    labels = [pick for pick in picks if pick.role == "cells"]
    nuclei = [pick for pick in picks if pick.role == "nuclei" and table.is_ticked(pick.key)]
    if len(labels) != 1 or not table.is_ticked(labels[0].key) or len(nuclei) > 1:
        return False
    # Of images that each have their channels, one that these labels do not fit is another field.
    with_channels = [field for field in ticked_fields(table, picks) if stains_within(field)]
    return len(with_channels) < 2 or not table.problem


def name_of_the_stain(images: Sequence[Pick]) -> str:
    names = [image.name for image in images]
    return names[0] if len(names) == 1 else shared_words(names)


def _may_be_channels(images: Sequence[Pick]) -> bool:
    have_one_size = len({image.source.lengths for image in images}) == 1
    are_plain = not any(map(stains_within, images))
    return have_one_size and are_plain and len(images) <= _MOST_CHANNELS
