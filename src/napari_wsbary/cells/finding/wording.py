"""How cells and nuclei were found, in words."""

from collections.abc import Sequence

from napari_wsbary.cells.finding.channels import cell_channels, nuclear_channel
from napari_wsbary.cells.finding.growing import ring_width
from napari_wsbary.cells.finding.segmenters import segmenter_words
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.dataset.dataset import Row

_RULES = {
    "round": "as round objects, by threshold and watershed",
    "filled": "as the area that it stains, by a local threshold",
    "network": "as the area that its structures span",
}


def how_found(settings: FindSettings, channels: Sequence[str], row: Row) -> str:
    """For the methods: how the cells and the nuclei that the row lacks were found."""
    sentences = []
    if "cells" not in row.partners and settings.segmenter is not None:
        sentences.append(f"Cells were found by {segmenter_words(settings)}.")
    if settings.finds_nuclei(row):
        nuclear = nuclear_channel(channels, settings)
        assert nuclear is not None
        sentences.append(
            f"Nuclei were found in {channels[nuclear]} by threshold and watershed (diameter "
            f"{settings.diameter:g} pixels)."
        )
    if "cells" not in row.partners and settings.segmenter is None:
        sentence = how_outlined(settings, channels, settings.has_nuclei(row))
        if not settings.finds_nuclei(row):
            sentence += f" (diameter {settings.diameter:g} pixels)"
        sentences.append(f"{sentence}.")
    return " ".join(sentences)


def how_outlined(settings: FindSettings, channels: Sequence[str], has_nuclei: bool) -> str:
    """A sentence with no full stop."""
    if settings.outline == "ring":
        width = ring_width(float(settings.diameter))
        return f"Each cell was taken as its nucleus and a ring of {width:.3g} pixels round it"
    stain = " and ".join(channels[channel] for channel in cell_channels(channels, settings))
    if settings.outline == "membrane":
        start = "grown from the nuclei to" if has_nuclei else "found between"
        return f"Cells were {start} the bright lines of {stain}, by watershed"
    rule = _RULES[settings.stain_rule]
    if settings.outline == "single":
        if settings.stain_rule == "round":
            rule = _RULES["filled"]
        return f"One cell in each image was found in {stain}, {rule}"
    if has_nuclei:
        return f"Cells were grown from the nuclei in {stain}, {rule}"
    return f"Cells were found in {stain}, {rule}"
