"""A small picture of each input of an average, for checking a batch by eye."""

import math

import numpy as np
from matplotlib.figure import Figure

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.core.grid import square_around
from napari_wsbary.core.units import unit_label
from napari_wsbary.present.page.figure import blank_figure
from napari_wsbary.present.page.lettering import literal

_MOST_INPUTS = 48
_COLUMNS = 8
_LONGEST_NAME = 26


def contact_sheet(result: Barycenter) -> Figure:
    """The aligned inputs as they were sampled, furthest from the average first."""
    table = result.table.sort_values("distance", ascending=False).head(_MOST_INPUTS)
    columns = min(_COLUMNS, len(table))
    rows = math.ceil(len(table) / columns)
    figure = blank_figure(1.5 * max(columns, 3), 1.75 * rows + 0.3)
    top = 1 - 0.65 / figure.get_figheight()
    figure.subplots_adjust(left=0.01, bottom=0.01, right=0.99, top=top, wspace=0.05, hspace=0.3)
    from_above = result.partners[table.index][..., -2:]
    window = square_around(from_above.reshape(-1, 2)).tolist()
    bins = int(np.clip(np.sqrt(from_above.shape[1]) / 2, 12, 64))
    for place, (points, row) in enumerate(zip(from_above, table.itertuples(), strict=True), 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set_axis_off()
        density, _ = np.histogramdd(points, bins, window, weights=result.weights)
        axes.imshow(density, cmap="magma")
        title = f"{row.name[-_LONGEST_NAME:]}\n{row.distance:.3g} {unit_label(result.unit)}"
        axes.set_title(f"{title}, outlier" if row.outlier else title, fontsize=7, y=1)
    title = f"{len(table)} of {len(result.names)} inputs, furthest from the average first"
    figure.suptitle(title, fontsize=9)
    literal(figure)
    return figure
