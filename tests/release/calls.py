"""The pinned calls of the public API, by name. Add to them freely, but change and remove none."""

from functools import cache, partial
from pathlib import Path

import numpy as np
from napari.layers import Image, Labels, Points, Shapes

import napari_wsbary as wb
from release import inputs
from release.inputs import BACKGROUND, CHANNELS, DAYS, GROUPS, fields
from simulated import camera, clouds, disc

SAMPLES = Path(__file__).parents[2] / "sample_stacks"
SAMPLE_FIELDS = SAMPLES / "simulated_fields"
SAMPLE_LABELS = SAMPLES / "simulated_field_labels"
MICROMETRES = {"spacing": 0.5, "unit": "µm"}
DISHES = [f"dish {number}" for number in range(6)]
NETWORKS = [inputs.network(seed) for seed in range(6)]
TRIANGLE = np.array([(5.1, 5.2), (19.3, 7.1), (12.2, 18.4)])


@cache
def result_of(name):
    return CALLS[name]()


def three_discs(radii, name):
    labels = sum(k * disc((40, 90), (20, 30 * k - 15), r) for k, r in enumerate(radii, 1))
    return Labels(labels, name=name, scale=(0.5, 0.5), units="um")


def average_of_raw_images():
    images = [camera(60 * disc((32, 40), (14 + k, 18), 5 + k), k) for k in range(3)]
    return wb.barycenter(images, samples=60, align="axes", input_weights=[1, 2, 3])


def average_of_balls():
    balls = [disc((10, 20, 20), radius=r) for r in (3, 4)]
    return wb.barycenter(balls, samples=50, repeats=2, spacing=(2, 1, 1), unit="um", p=1)


def average_of_two_groups():
    return wb.barycenter(
        [three_discs((5, 6, 7), "first"), three_discs((8, 9, 11), "second")],
        each="object",
        samples=60,
        group=["control", "treated"],
        exclude=["second, object 9"],
    )


def rigid_average(count, ndim, seed, **options):
    """Turn and average bars. With most seeds the matching meets a tie, but not with those below."""
    bars = inputs.bent_bars(count, ndim, seed)
    return wb.barycenter(bars, samples=64, align="rigid", restarts=1, **options)


def average_of_polygons():
    square = np.array([[0, 0], [0, 9], [14, 9], [14, 0.0]])
    return wb.barycenter(Shapes([square, 2 * square + 30]), each="object", samples=90)


def carried_spots():
    spots = Points(np.random.default_rng(0).uniform(0, 45, (300, 2)), units="um")
    return wb.carry(result_of("groups"), [spots, spots], normalize=True)


def time_course_of_discs():
    movies = [np.array([disc((30, 40), (15, 10 + 3 * t), r) for t in range(3)]) for r in (5, 7)]
    return wb.time_course([Image(movie) for movie in movies], samples=80)


def labelled_atlas(chosen, **options):
    """Make an atlas of these fields, with their own labels and their true background."""
    usual = {
        "cells": [field.cells for field in chosen],
        "nuclei": [field.nuclei for field in chosen],
        "axes": "CYX",
        "channel_names": CHANNELS,
        "background": BACKGROUND,
        **MICROMETRES,
    }
    return wb.atlas([field.image for field in chosen], **usual | options)


def atlas_of_found_cells(**options):
    images = [field.image for field in fields()[2:4]]
    return wb.atlas(images, axes="CYX", channel_names=CHANNELS, background=BACKGROUND, **options)


def atlas_of_everything(**options):
    """Make a small atlas with two stains, spots, traced filaments and a cell that is left out."""
    chosen = fields()[2:4]
    nuclei = [chosen[0].nuclei, chosen[1].nuclei * (chosen[1].nuclei != 2)]
    return labelled_atlas(
        chosen,
        nuclei=nuclei,
        spots={"RNA": [Points(field.spots) for field in chosen]},
        filaments=[Shapes(list(inputs.fibres(k)), shape_type="path") for k in (2, 3)],
        spacing=None,
        unit=None,
        group=["control", "treated"],
        **options,
    )


def atlas_of_stained_filaments():
    return wb.atlas(
        [inputs.stained_filaments(k) for k in (0, 1)],
        cells=[field.cells for field in fields()[:2]],
        channel_names=["actin"],
        filaments="actin",
        background=BACKGROUND,
        **MICROMETRES,
    )


def atlas_of_a_movie(**options):
    movie = inputs.Field(*map(np.array, zip(*fields()[2:4], strict=True)))
    return labelled_atlas([movie], axes="TCYX", **options)


def atlas_of_shapes(**options):
    return wb.atlas(None, cells=[field.cells for field in fields()[:2]], **options)


def atlas_in_3d(**options):
    return labelled_atlas([inputs.stack()], axes="CZYX", spacing=(0.8, 0.5, 0.5), **options)


def atlas_toward_landmarks():
    field = fields()[0]
    landmarks = [np.argwhere(field.cells == label)[40] + 0.25 for label in (1, 2, 3)]
    return labelled_atlas([field], toward=[Points(landmarks, scale=(0.5, 0.5), units="um")])


def average_of_labels(**options):
    labels = [Labels(field.cells, name=f"field {k}") for k, field in enumerate(fields())]
    return wb.barycenter(labels, each="object", samples=64, group=GROUPS, **options)


def average_of_protein(background):
    chosen = fields()[2:4]
    return wb.barycenter(
        [field.image[1] for field in chosen],
        labels=[field.cells for field in chosen],
        background=background,
        samples=64,
    )


def average_of_networks(**options):
    return wb.barycenter(NETWORKS, mode="filaments", samples=64, group=GROUPS, **options)


def carried_channels(**options):
    images = [field.image for field in fields()]
    return wb.carry(result_of("labels"), images, axes="CYX", **options)


def compared_masks(**options):
    masks = [field.cells == 1 for field in fields()]
    return wb.compare(masks[:3], masks[3:], samples=64, names=("wild type", "mutant"), **options)


def time_course_of_tracks():
    movie = np.array([field.cells for field in fields()[:3]])
    return wb.time_course(Labels(movie), axes="TYX", samples=64)


def left_half(result):
    """Give a region on the grid of a result's maps."""
    region = np.zeros(result.mean.data.shape[1:], bool)
    region[:, : region.shape[1] // 2] = True
    return region


AVERAGES = {
    "2d": average_of_raw_images,
    "3d": average_of_balls,
    "exact": lambda: wb.barycenter(clouds(3, 5), method="exact", mirror=False),
    "groups": average_of_two_groups,
    "measure": lambda: wb.to_measures(SAMPLE_FIELDS, labels=SAMPLE_LABELS, channel="nucleus")[3],
    "shape": lambda: wb.barycenter(
        SAMPLE_LABELS, each="object", group=["control", "treated"], samples=200
    ),
    "rigid": lambda: wb.barycenter(
        SAMPLES / "simulated_filament_cells", samples=300, align="rigid"
    ),
    "rigid, no ties": lambda: rigid_average(6, 2, seed=37),
    "rigid in 3d, no ties": lambda: rigid_average(6, 3, seed=1),
    "rigid, many inputs": lambda: rigid_average(34, 2, seed=0, mirror=True),
    "guided": lambda: wb.barycenter(
        SAMPLE_FIELDS, labels=SAMPLE_LABELS, channel=1, align_on=0, align="axes", samples=100
    ),
    "descent": lambda: wb.barycenter(clouds(3, 30), method="descent", sampling="iid", seed=3),
    "best": lambda: wb.barycenter(clouds(3, 80), samples=20, repeats=3, combine="best"),
    "polygons": average_of_polygons,
    "labels": lambda: average_of_labels(replicate=DAYS),
    "outlines": lambda: average_of_labels(mode="outline"),
    "outlines in µm": lambda: average_of_labels(mode="outline", **MICROMETRES),
    "protein": lambda: average_of_protein(BACKGROUND),
    "protein, automatic background": lambda: average_of_protein("auto"),
    "networks": average_of_networks,
    "networks in µm": lambda: average_of_networks(**MICROMETRES),
    "reach": lambda: wb.barycenter(clouds(4, 40), reach=0.3),
    "reach of networks": lambda: average_of_networks(reach="auto"),
    "reach, own mass": lambda: wb.barycenter(clouds(2, 30) + clouds(2, 40), reach=0.3, mass="own"),
    "rendering": lambda: wb.render(result_of("shape")),
    "certificate": lambda: wb.certify(wb.barycenter(clouds(3, 20)), clouds(3, 20)),
    "stability": lambda: wb.stability(result_of("shape")),
    "stability of networks": lambda: wb.stability(result_of("networks")),
}

ATLASES = {
    "found cells": lambda: wb.find_cells(fields()[0].image, nucleus_channel=0, axes="CYX"),
    "found cells, no nuclei": lambda: wb.find_cells(fields()[3].image[1], diameter=24),
    "found cells in 3d": lambda: wb.find_cells(
        inputs.stack().image, nucleus_channel=0, cell_channel=1, axes="CZYX"
    ),
    "atlas": lambda: labelled_atlas(fields(), group=GROUPS),
    "atlas, automatic background": lambda: labelled_atlas(fields()[2:4], background="auto"),
    "atlas with options": lambda: labelled_atlas(
        fields()[2:4],
        align="center",
        background=(98, 103),
        normalize=True,
        band=1.5,
        resolution=0.8,
        smallest=112,
        seed=4,
    ),
    "atlas by axes": lambda: labelled_atlas(fields()[2:4], align="axes"),
    "atlas of found cells": lambda: atlas_of_found_cells(nucleus_channel="DNA"),
    "atlas of shapes": atlas_of_shapes,
    "atlas in 3d": atlas_in_3d,
    "atlas of spots and paths": atlas_of_everything,
    "atlas of stained filaments": atlas_of_stained_filaments,
    "atlas of a movie": atlas_of_a_movie,
    "atlas like another": lambda: labelled_atlas(fields()[4:], like=result_of("atlas by axes")),
    "atlas toward a channel": lambda: labelled_atlas(fields()[2:4], toward="protein"),
    "atlas toward the nucleus": lambda: labelled_atlas(fields()[2:4], toward="nucleus"),
    "atlas toward landmarks": atlas_toward_landmarks,
    "warped cell": lambda: result_of("atlas").warped(4),
    "subset": lambda: result_of("atlas").subset(np.arange(18) % 3 == 1),
}

ANALYSES = {
    "carried": lambda: wb.carry(result_of("shape"), SAMPLE_FIELDS, background="auto"),
    "spots": carried_spots,
    "carried channels": lambda: carried_channels(background=BACKGROUND),
    "carried channel, normalized": lambda: carried_channels(
        channel=1, background=BACKGROUND, normalize=True, smoothing=2
    ),
    "shares of an atlas": lambda: wb.shares(result_of("atlas"), left_half(result_of("atlas"))),
    "shares of a signal": lambda: wb.shares(
        result_of("carried channels"), 2 * TRIANGLE + (0, inputs.TILE)
    ),
    "split": lambda: wb.split(result_of("shape"), "size", bins=2),
    "split signal": lambda: wb.split(result_of("carried")),
    "split channels": lambda: wb.split(result_of("carried channels")),
    "split atlas": lambda: wb.split(result_of("atlas"), "area", bins=2),
    "modes": lambda: wb.modes(result_of("shape")),
    "modes of labels": lambda: wb.modes(result_of("labels"), count=2),
    "time course": time_course_of_discs,
    "time course of tracks": time_course_of_tracks,
    "morph": lambda: wb.morph(*clouds(2, 30), steps=3),
    "morph in place": lambda: wb.morph(*clouds(2, 30), steps=3, align="center").at(0.3),
    "classes by shape": lambda: wb.classes(result_of("atlas"), count=2),
    "classes by a channel": lambda: wb.classes(result_of("atlas"), by="protein", replicates=DAYS),
    "classes of an average": lambda: wb.classes(result_of("labels"), count=2, seed=1),
}

COMPARISONS = {
    "within": lambda: wb.compare("control", "treated", within=result_of("shape"), permutations=199),
    "comparison": lambda: wb.compare(
        clouds(6, 40), clouds(6, 40, seed=1), replicates=list("aabbccddeeff")
    ),
    "cells compared": lambda: wb.compare(clouds(9, 40), clouds(9, 40, seed=1), permutations=499),
    "masks compared": compared_masks,
    "paired within": lambda: wb.compare("control", "treated", within=result_of("labels")),
    "paired within, over cells": lambda: wb.compare(
        "control", "treated", within=result_of("labels"), over="cells", permutations=199
    ),
}

# For compare_groups: the call whose result is compared, and the options.
OF_GROUPS = {
    "atlas groups, cells": ("atlas", {}),
    "atlas groups, nested": ("atlas", {"replicates": DISHES}),
    "atlas groups, paired": ("atlas", {"replicates": DAYS}),
    "atlas groups, doses": (
        "atlas",
        {
            "groups": ["0", "0", "10 nM", "10 nM", "1 µM", "1 µM"],
            "measures": ["area", "protein nucleus/cytoplasm", "protein map"],
            "smoothing": 1,
            "seed": 2,
        },
    ),
    "signal groups, cells": ("carried channels", {"over": "cells"}),
    "signal groups, nested": ("carried channels", {"replicates": DISHES}),
    "signal groups, paired": ("carried channels", {}),
    "average groups, cells": ("labels", {"over": "cells"}),
    "average groups, nested": ("labels", {"replicates": DISHES}),
    "average groups, paired": ("labels", {"control": "treated"}),
    "outline groups": ("outlines", {}),
    "outline groups in µm": ("outlines in µm", {}),
    "network groups": ("networks", {}),
    "network groups in µm": ("networks in µm", {}),
    "coarse groups": ("coarse atlas", {}),
}


def compared_groups(name, **more_options):
    subject, options = OF_GROUPS[name]
    return wb.compare_groups(result_of(subject), **options, **more_options)


def by_default(name):
    """Give the name of a comparison of groups as it is made by the default tests."""
    return f"{name}, default tests"


# The classic tests were the only ones when these names were first recorded.
CLASSIC_GROUPS = {name: partial(compared_groups, name, test="classic") for name in OF_GROUPS}
DEFAULT_GROUPS = {by_default(name): partial(compared_groups, name) for name in OF_GROUPS}

# On few pixels, so that their files are small.
COARSE = {
    "coarse atlas": lambda: labelled_atlas(fields(), group=GROUPS, replicate=DAYS, resolution=1.2),
    "coarse spots and paths": lambda: atlas_of_everything(resolution=2.4),
    "coarse movie": lambda: atlas_of_a_movie(resolution=1.2),
    "coarse shapes": lambda: atlas_of_shapes(resolution=2.4),
    "coarse stack": lambda: atlas_in_3d(resolution=1.4),
    "coarse atlas like another": lambda: labelled_atlas(
        fields()[4:], like=result_of("coarse atlas")
    ),
    "coarse classes": lambda: wb.classes(result_of("coarse atlas"), count=2),
    "coarse shares": lambda: wb.shares(
        result_of("coarse atlas"), left_half(result_of("coarse atlas"))
    ),
    "coarse warped cell": lambda: result_of("coarse atlas").warped(4),
    "coarse morph": lambda: wb.morph(disc((16, 16), radius=3), disc((16, 16), radius=5), steps=3),
}

CALLS = AVERAGES | ATLASES | ANALYSES | COMPARISONS | CLASSIC_GROUPS | DEFAULT_GROUPS | COARSE

# The calls whose results a release keeps as files: one of every kind, and of every optional part.
SAVED = [
    "3d",
    "labels",
    "reach of networks",
    "certificate",
    "stability",
    "stability of networks",
    "coarse atlas",
    "coarse spots and paths",
    "coarse movie",
    "coarse shapes",
    "coarse stack",
    "coarse groups",
    by_default("coarse groups"),
    "coarse classes",
    "coarse morph",
    "carried channels",
    "spots",
    "split channels",
    "modes of labels",
    "time course",
    "classes of an average",
    "paired within",
    "masks compared",
    "signal groups, nested",
    "network groups",
]


def distances_and_bounds():
    a, b, c = clouds(3, 50)
    return {
        "distance": wb.distance(a, b, p=3),
        "estimate": wb.distance(a, b, samples=30, seed=2),
        "distance with a reach": wb.distance(a, b, reach=0.2),
        "frechet": wb.frechet(a, [b, c], input_weights=[1, 3]),
        "error_bound": wb.error_bound([a, b], 100),
        "samples_needed": wb.samples_needed([a, b], 0.5),
    }


def hashes():
    """Give the hashes of raw images, by which a saved result knows its inputs again."""
    return {
        name: wb.to_measures(image, **options)[0].info.hash
        for name, (image, options) in inputs.raw_images().items()
    }
