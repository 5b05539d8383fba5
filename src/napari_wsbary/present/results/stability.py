"""How the check of an average's stability is shown."""

from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.stability import Stability
from napari_wsbary.present.description import Description
from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.sheet import Panel, Sheet, Strip
from napari_wsbary.present.wording import MASS
from napari_wsbary.rendering.images import Rendering


class StabilityDescription(Description[Stability]):
    kind = "stability"

    def pictures(self) -> list[Picture]:
        """The two halves in one image, which lies to the right of the average."""
        halves = self._halves()
        *leading, width = halves.grid.shape
        beside = (*(slice(0, length) for length in leading), slice(width, 3 * width))
        both = np.concatenate(list(halves.data), axis=-1)
        image = replace(halves, data=both, grid=halves.grid.cropped(beside))
        return [Picture("Two halves of the cells", image)]

    def sheet(self) -> Sheet:
        halves = self._halves()
        panels = [Panel(halves.step(0), "half 1"), Panel(halves.step(1), "half 2")]
        legend = "The averages of two independent halves of the cells."
        strip = Strip("Halves", legend, panels, MASS)
        return Sheet("How far the average repeats.", [strip], footnote=self.result.about_halves)

    def _halves(self) -> Rendering:
        if self.result.halves is None:
            raise self.no_picture()
        return self.result.halves
