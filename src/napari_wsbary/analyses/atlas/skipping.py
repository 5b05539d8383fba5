"""The settings of an atlas, for fields from which some channels are left out."""

from collections.abc import Sequence
from dataclasses import replace

from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.cells.skipped_channels import SkippedChannels
from napari_wsbary.core.channels import channel_named
from napari_wsbary.core.errors import InputError
from napari_wsbary.dataset.dataset import Row


def settings_for_kept(
    settings: AtlasSettings, skipped: SkippedChannels, kept: Sequence[str], row: Row
) -> AtlasSettings:
    """What counted all channels, restated for those that are `kept`, in the atlas's order."""
    background, toward, filaments = settings.background, settings.toward, settings.filaments
    if isinstance(background, tuple) and len(background) > 1:
        if len(background) != len(skipped.every):
            raise InputError(
                f"background= has {len(background)} values for {len(skipped.every)} channels. Give "
                "one, or one for each, also for any that is skipped.",
                option="background",
            )
        background = tuple(background[skipped.every.index(name)] for name in kept)
    if filaments is not None and "filaments" not in row.partners:
        filaments = skipped.name_of(filaments, "filaments")
    if toward is not None and toward != "nucleus" and "landmarks" not in row.partners:
        toward = _toward_among_kept(toward, skipped, kept, list(row.spots))
    return replace(
        settings,
        background=background,
        toward=toward,
        filaments=filaments,
        skip_channels=skipped.names,
    )


def _toward_among_kept(
    toward: int | str, skipped: SkippedChannels, kept: Sequence[str], spots: Sequence[str]
) -> int | str:
    """A number stays one, as the name of its channel could be read as a keyword."""
    skipped.refuse_use(toward, "toward")
    if isinstance(toward, str):
        return toward
    maps = [*skipped.every, *spots]
    return [*kept, *spots].index(maps[channel_named(maps, toward, "toward")])
