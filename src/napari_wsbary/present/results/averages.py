"""The descriptions of the averages, which those of the analyses build on."""

from typing import Any

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.present.description import AverageDescription
from napari_wsbary.present.look import USUAL_LOOK, Look
from napari_wsbary.present.results.atlas import AtlasDescription
from napari_wsbary.present.results.atlas_movie import MovieDescription
from napari_wsbary.present.results.barycenter import BarycenterDescription
from napari_wsbary.present.results.carried import CarriedDescription


def describe_population(
    population: Barycenter | Atlas, look: Look = USUAL_LOOK
) -> BarycenterDescription | AtlasDescription:
    if isinstance(population, Atlas):
        kind = MovieDescription if len(population.frames) > 1 else AtlasDescription
        return kind(population, look)
    return BarycenterDescription(population, look)


def describe_average(average: Barycenter | Atlas | Carried, look: Look) -> AverageDescription[Any]:
    if isinstance(average, Carried):
        return CarriedDescription(average, look)
    return describe_population(average, look)
