"""The typical network of an average, as the user gets it."""

import math
from dataclasses import dataclass

from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.network.result import Network
from napari_wsbary.core.notes import several
from napari_wsbary.core.units import unit_label


@dataclass(frozen=True, eq=False, repr=False)
class TypicalNetwork(Network):
    """A `Network` that is one real cell's, bent towards the barycenter of all the cells.

    Attributes
    ----------
    average : Barycenter
    cell : str
        The name of the input whose filaments these are.
    stiffness : float
        The length over which the bending is smooth, in `unit`.
    frechet, barycenter_frechet, nearest_frechet : float
        F on the inputs' samples: its own, the barycenter's, and that of the cell before bending.
    shared : float
        The share of its length that is found again in the other inputs. It is NaN where they
        share too little for each filament to be put at the average of its places.
    agreement : float
        The width of the finest structure that two halves of the inputs share, as in `stability`.
    """

    average: Barycenter
    stiffness: float
    frechet: float
    nearest_frechet: float
    shared: float
    agreement: float

    @property
    def cell(self) -> str:
        return self.average.names[self.average.nearest]

    @property
    def barycenter_frechet(self) -> float:
        return self.average.frechet

    @property
    def population(self) -> Barycenter:
        return self.average

    @property
    def summary(self) -> str:
        return (
            f"The network of {self.cell!r}, bent towards the average of "
            f"{several(self.average.cell_count, 'input')} at a stiffness of {self.stiffness:g} "
            f"{unit_label(self.unit)}. {self.about_fit} {super().summary} {self.about_trust}"
        )

    @property
    def about_fit(self) -> str:
        return (
            f"Its F is {self.frechet:.4g}, against {self.barycenter_frechet:.4g} for the "
            f"barycenter and {self.nearest_frechet:.4g} before bending."
        )

    @property
    def about_trust(self) -> str:
        """What of it belongs to one cell, and what to all."""
        text = "The single filaments come from one cell"
        if not math.isnan(self.shared):
            text += f", and {self.shared:.0%} of their length is found again in the others"
        if math.isnan(self.agreement):
            return f"{text}."
        if math.isinf(self.agreement):
            return f"{text}. The averages of two random halves of the cells agree at no scale."
        return (
            f"{text}. The averages of two random halves of the cells agree down to "
            f"{self.agreement:.2g} {unit_label(self.unit)}."
        )
