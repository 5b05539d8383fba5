"""How a morph is shown."""

import numpy as np

from napari_wsbary.analyses.morph import Morph
from napari_wsbary.core.version import VERSION
from napari_wsbary.present.description import Description
from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.plots.curves import course_plots
from napari_wsbary.present.reel import Reel, reel_of_sliders
from napari_wsbary.present.sheet import Sheet, Strip
from napari_wsbary.present.strips import SOLID_LIMIT, limit_over_steps, step_panels
from napari_wsbary.present.wording import CITATION, MASS


class MorphDescription(Description[Morph]):
    kind = "morph"

    def honours(self, option: str) -> bool:
        return option == "solid" and all(self.result.solid_sizes)

    def pictures(self) -> list[Picture]:
        morph = self.result
        steps = tuple(f"{fraction:.0%}" for fraction in np.linspace(0, 1, len(morph.image.data)))
        return [Picture("Morph", self.look.solidified(morph.image, morph.solid_sizes), steps=steps)]

    @property
    def has_movie(self) -> bool:
        return True

    def reel(self) -> Reel:
        (picture,) = self.pictures()
        start, end = self.result.names
        if self.look.allows_solids and all(self.result.solid_sizes):
            values, limit = "", SOLID_LIMIT
        else:
            values, limit = MASS, limit_over_steps(picture.image)
        return reel_of_sliders(f"From {start} to {end}", values, [picture], [""], limit)

    def sheet(self) -> Sheet:
        morph = self.result
        (picture,) = self.pictures()
        legend = "Computed steps along the path, which are no real cells."
        return Sheet(
            f"The shortest path from {morph.names[0]} to {morph.names[1]}.",
            [Strip("Morph", legend, step_panels(picture), MASS)],
            course_plots(
                [morph.table], "fraction", "How far the mass has moved.", morph.image.unit
            ),
        )

    def methods(self) -> str:
        return (
            "The shapes were interpolated along their optimal transport plan with napari-wsbary "
            f"{VERSION} ({CITATION})."
        )
