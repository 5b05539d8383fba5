"""The part of a record that says how each cell's filaments lie."""

from napari_wsbary.analyses.atlas.distributions import BANDS, HARMONICS, ROSE_BINS, Distributions
from napari_wsbary.formats.wsbary.chunks import Chunked
from napari_wsbary.formats.wsbary.container import Record


def distributions_record(distributions: Distributions | None) -> Record:
    """The key to add to a record, if there are any."""
    if distributions is None:
        return {}
    arrays = {
        "harmonics": Chunked(distributions.harmonics),
        "to_axis": distributions.to_axis,
        "to_radius": distributions.to_radius,
        "spoke_tilts": distributions.spoke_tilts,
    }
    return {"distributions": arrays}


def read_distributions(record: Record, cells: int, patches: int) -> Distributions | None:
    """Those of the record that holds them. Older files have none."""
    arrays = record.get("distributions")
    if arrays is None:
        return None
    shapes = {
        "harmonics": (cells, 2 * (HARMONICS - 1), patches),
        "to_axis": (cells, ROSE_BINS),
        "to_radius": (cells, ROSE_BINS),
        "spoke_tilts": (cells, BANDS),
    }
    if any(arrays[name].shape != shape for name, shape in shapes.items()):
        raise ValueError("its filaments' directions have the wrong shape")
    return Distributions(**{name: arrays[name] for name in shapes})
