"""POT's convolutional and debiased barycenters beside ours, on the simulated sample cells."""

import numpy as np
import ot
from matplotlib.figure import Figure

import napari_wsbary as wb
from common import ROOT, average, main, row, timed


def entropic():
    cells = wb.to_measures(ROOT / "sample_stacks/simulated_filament_cells", spacing=1, unit="pixel")
    cells = [wb.Measure((one.points - 0.5) / 2, one.weights) for one in cells]
    edges = [np.arange(129) - 0.5] * 2
    images = np.array([np.histogramdd(one.points, edges, weights=one.weights)[0] for one in cells])
    options = {"numItermax": 300, "stopThr": 1e-6, "warn": False}
    solvers = {
        "napari-wsbary": lambda: wb.render(average(cells), like=images[0]).data,
        "POT convolutional, reg 4e-4": lambda: ot.bregman.convolutional_barycenter2d(
            images + 1e-15, 4e-4, **options
        ),
        "POT debiased, reg 1e-3": lambda: ot.bregman.convolutional_barycenter2d_debiased(
            images + 1e-15, 1e-3, **options
        ),
    }
    figure = Figure(figsize=(11, 4.3), layout="constrained")
    for axes, (name, solve) in zip(figure.subplots(1, 3), solvers.items(), strict=True):
        seconds, image = timed(solve)
        cost = wb.frechet(
            wb.Measure(np.argwhere(image > 0), image[image > 0]), cells, progress=False
        )
        # The pixels that the mass would fill if it were even: fewer is sharper.
        area, own = (np.mean(z.sum((-2, -1)) ** 2 / (z**2).sum((-2, -1))) for z in (image, images))
        figures = f"{seconds:.2f} s, F {cost:.1f} px², {area / own:.2f} times an input's area"
        row(name, "", figures)
        axes.imshow(image[20:110, 20:110], cmap="magma", vmax=np.quantile(image, 0.999))
        axes.set_title(f"{name}\n{figures}", fontsize=10)
        axes.set_axis_off()
    figure.savefig(ROOT / "docs/images/entropic.png", dpi=95)


if __name__ == "__main__":
    main(entropic)
