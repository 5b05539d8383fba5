"""The table of the tracer, at its default settings."""

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage, stats
from scipy.spatial import KDTree
from skimage.morphology import skeletonize

import napari_wsbary as wb
from common import in_yardsticks, main, median_seconds, on_real_data, real_data, row
from fibre_images import (
    VOXEL,
    along,
    arc,
    camera,
    crowded_rods,
    largest_share,
    length,
    light_of,
    ray,
    rod_in_3d,
    spokes_under_arcs,
    tilt_of_spokes,
    topology,
    without_filaments,
)
from napari_wsbary.cells.tracing.tracer import trace_image, trace_mask

MITOGRAPH_LENGTHS = (46.6, 55.3, 16.0, 23.6, 16.0)  # µm


def traced(image, **options):
    return wb.trace(image, progress=False, **options)


def files(pattern):
    return sorted(real_data.FOLDER.glob(pattern))


def fibroblasts():
    return [tifffile.imread(path)[0] for path in files("micropatterns/*/*.tif")]


def outline_of(cell):
    smooth = ndimage.gaussian_filter(cell.astype(float), 3)
    dark, bright = np.quantile(smooth, [0.05, 0.8])
    pieces, _ = ndimage.label(ndimage.binary_fill_holes(smooth > dark + 0.15 * (bright - dark)))
    return pieces == np.bincount(pieces[pieces > 0]).argmax()


def ratios_row(case, ratios, tolerance):
    changes = np.subtract(ratios, 1)
    measured = f"{changes.min():+.1%} to {changes.max():+.1%}"
    row(case, f"within {tolerance:.0%}", measured, np.abs(changes).max() < tolerance)


def listed(numbers):
    return ", ".join(f"{number:.2f}" for number in numbers)


@on_real_data
def blurred_away():
    plant_actin = [real_data.image(f"cytoseg/actin_{name}.tif")[0] for name in ("control", "latb")]
    for name, cells in ("fibroblasts", fibroblasts()), ("CytoSeg", plant_actin):
        real = [traced(cell).length for cell in cells]
        for kind in "white", "smooth", "shuffled", "scrambled":
            left = [traced(without_filaments(cell, kind)).length for cell in cells]
            worst = np.divide(left, real).max()
            case = f"{name} with their filaments blurred away, {kind} noise"
            row(case, "under 2%", f"at most {worst:.1%}", worst < 0.02)


@on_real_data
def steadiness():
    cells = fibroblasts()
    lengths = np.array([traced(cell).length for cell in cells])
    changes = {
        "cropped to the cell": (
            lambda cell: cell[ndimage.find_objects(1 * outline_of(cell))[0]],
            1,
        ),
        "padded with zeros": (lambda cell: np.pad(cell, 100), 1),
        "with a gain and an offset": (lambda cell: 3.7 * cell + 50, 1),
        "turned by 90°": (np.rot90, 1),
        "transposed": (np.transpose, 1),
        "enlarged twice": (lambda cell: ndimage.zoom(cell.astype(float), 2), 2),
        "binned by two": (lambda cell: cell.reshape(256, 2, 256, 2).mean(axis=(1, 3)), 0.5),
    }
    for name, (change, scale) in changes.items():
        changed = [traced(change(cell)).length / scale for cell in cells]
        ratios_row(f"fibroblasts {name}: the length", changed / lengths, 0.1)

    outlines = [outline_of(cell).astype("u2") for cell in cells]
    table = wb.atlas(cells, cells=outlines, filaments=0, progress=False).table
    labelled = table["filaments length"].to_numpy()
    ratios_row("fibroblasts with labels, in an atlas: the length", labelled / lengths, 0.1)
    measures = wb.to_measures(cells, mode="filaments")
    as_measures = [measure.info.line_length for measure in measures]
    ratios_row('fibroblasts with mode="filaments": the length', as_measures / lengths, 0.1)


def other_cells():
    """The microtubules and the actin of one cell, and the tubulin of three fields."""
    cell = real_data.image("tiff_forms/xyc_16bit__cell_dna_mts_actin.tif")
    return [cell[1], cell[2], *(tifffile.imread(path)[1] for path in files("yap/images/*")[:3])]


def with_a_hot_pixel(image):
    hot = image.copy()
    hot[5, 5] = 65535
    return hot


def surroundings_rows(name, images):
    networks = [traced(image) for image in images]
    lengths = np.array([network.length for network in networks])
    changes = {
        "with a hot pixel": with_a_hot_pixel,
        "padded with zeros": lambda image: np.pad(image, 100),
        "cut off at the 20th percentile": lambda image: (image - np.percentile(image, 20)).clip(0),
    }
    for case, change in changes.items():
        changed = [traced(change(image)).length for image in images]
        ratios_row(f"{name} {case}: the length", changed / lengths, 0.1)

    cropped, cleared = [], []
    for image in images:
        middle = image.shape[1] // 2
        is_right = np.indices(image.shape)[1] >= middle
        masked = traced(image, mask=is_right).length
        cropped.append(traced(image[:, middle:]).length / masked)
        cleared.append(traced(image * is_right).length / masked)
    ratios_row(f"{name}: a half cropped, against that half as a mask", cropped, 0.1)
    ratios_row(f"{name}: a half with the rest cleared, likewise", cleared, 0.1)

    widths = np.array([network.width for network in networks])
    blurred = [traced(ndimage.gaussian_filter(1.0 * image, 0.7)).width for image in images]
    ratios = blurred / np.hypot(widths, 0.7 * 2.355)
    row(f"{name} blurred by 0.7 pixels: the width over that expected", "", listed(ratios))


@on_real_data
def surroundings():
    surroundings_rows("other cells", other_cells())
    fields = [tifffile.imread(path)[1] for path in files("yap/images/*")[3:]]
    surroundings_rows("fields held aside", fields)


@on_real_data
def segmentation():
    stack = real_data.image("stem_cells_3d/structure.tif")
    grey, thinned = (traced(image, axes="ZYX").length for image in (stack, stack > 127))
    row("a resampled segmentation: the length over that of its mask", "", f"{grey / thinned:.2f}")


@on_real_data
def doubts():
    def doubted(images):
        count = sum(bool(trace_image(image, np.ones(2)).doubts) for image in images)
        return f"{count} of {len(images)}"

    pictures = files("mitochondria_2d/*/*.png") + files("plant_microtubules/images/*.png")
    sound = [
        *fibroblasts(),
        *other_cells(),
        *(np.array(Image.open(path).convert("L")) for path in pictures),
    ]
    sound += [real_data.image(f"cytoseg/actin_{name}.tif")[0] for name in ("control", "latb")]
    measured = doubted(sound)
    row("images of filaments with a warning", "none", measured, measured.startswith("0 "))
    row("those inverted, with a warning", "", doubted([-1.0 * image for image in sound]))
    for name, paths in {
        "nuclei": files("nuclei_2d/img2d.tif") + files("nfkb/Channel 2*"),
        "transfluor": files("transfluor/images/*"),
    }.items():
        row(f"{name} with a warning", "", doubted([tifffile.imread(path) for path in paths]))


def simulated_fibres():
    ratios = []
    for width in 2, 3, 5, 10:
        side = 30 * width + 80
        fibres = [ray(side / 2 + 0.3, degrees, side / 3, side / 3) for degrees in range(0, 180, 15)]
        for seed, fibre in enumerate([*fibres, arc(side / 2, side / 4, 200)]):
            light = light_of([fibre], (side, side), width)
            for image in light, camera(60 * light, seed), camera(2000 * light, seed):
                ratios.append(traced(image).length / length([fibre]))
    ratios_row(f"{len(ratios)} simulated fibres in 2D, 2 to 10 pixels wide", ratios, 0.03)

    ratios, turns = [], np.linspace(-1, 1, 200)
    for width, side in (2, 100), (3, 100), (5, 100), (10, 170):
        fibres = [rod_in_3d(side / 2, rise, 20 + rise, 0.7 * side) for rise in range(0, 91, 15)]
        helix = side / 2 + side / 4 * np.column_stack([turns, np.sin(3 * turns), np.cos(3 * turns)])
        for seed, fibre in enumerate([*fibres, helix]):
            light = light_of([fibre], tuple((side / VOXEL).astype(int)), width, VOXEL, 2.5)
            for height in 60, 1000:
                network = traced(camera(height * light, seed), spacing=VOXEL, axes="ZYX")
                ratios.append(network.length / length([fibre]))
    ratios_row(f"{len(ratios)} simulated fibres in 3D, with long voxels and blur", ratios, 0.03)


def simulated_networks():
    for tilt in 15, 0, -15:
        paths = traced(camera(200 + 500 * light_of(spokes_under_arcs(tilt), (400, 400), 4))).paths
        found = tilt_of_spokes(paths)
        measured = f"{found:+.1f}°, {topology(paths).junctions} of 120 crossings"
        row(
            f"simulated spokes at {tilt:+}° under arcs",
            "within 3°",
            measured,
            abs(found - tilt) < 3,
        )
    rods = crowded_rods(200, rod_length=16, gap=6, seed=0)
    paths = traced(camera(500 * light_of(rods, (200, 200), 3.5))).paths
    row(f"{len(rods)} simulated crowded rods", "", f"{topology(paths).pieces} pieces")


@on_real_data
def other_tracers():
    ratios = [
        traced(path, spacing=real_data.MITOCHONDRIA_VOXEL, unit="µm", axes="ZYX").length / theirs
        for path, theirs in zip(files("mitochondria_3d/*.tif"), MITOGRAPH_LENGTHS, strict=True)
    ]
    met = np.abs(np.subtract(ratios, 1)).max() < 0.2
    row("mitochondria_3d: the length over MitoGraph's", "within 20%", listed(ratios), met)
    for path in files("plant_microtubules/images/*.png"):
        ours = along(traced(path).paths, 1)
        mask = np.array(Image.open(path.parents[1] / "unet" / path.name).convert("L")) > 127
        theirs = np.argwhere(skeletonize(mask))
        precision = np.mean(KDTree(theirs).query(ours)[0] <= 4)
        recall = np.mean(KDTree(ours).query(theirs)[0] <= 4)
        score = stats.hmean([precision, recall])
        measured = f"F1 {score:.2f}: precision {precision:.2f}, recall {recall:.2f}"
        case = f"plant_microtubules {path.stem} against the U-net, within 4 pixels"
        row(case, "F1 0.75", measured, score >= 0.75)


@on_real_data
def fragmentation():
    wild, knockout = (
        [largest_share(traced(path).paths) for path in files(f"mitochondria_2d/{group}/*.png")]
        for group in ("WT", "KO")
    )
    p = stats.permutation_test((wild, knockout), lambda a, b: np.mean(a) - np.mean(b)).pvalue
    measured = f"{listed(wild)} against {listed(knockout)}; p = {p:.3f} by permutations"
    met = p < 0.05 and np.mean(knockout) < np.mean(wild)
    row("mitochondria_2d: the largest piece, wild type and knockout", "p < 0.05", measured, met)
    control, treated = (
        [largest_share(traced(frame).paths) for frame in real_data.image(f"cytoseg/{name}.tif")]
        for name in ("actin_control", "actin_latb")
    )
    measured = f"{listed(control)} against {listed(treated)}"
    met = max(treated) < min(control)
    row("CytoSeg: the largest piece, control and latrunculin", "smaller", measured, met)


@on_real_data
def speed():
    """Of the tracer alone, on one thread."""
    skeleton = real_data.image("actin_skeletons/*.tif") > 0
    field = np.array(Image.open(files("plant_microtubules/images/*.png")[0]).convert("L"))
    stack = np.tile(real_data.image("mitochondria_3d/*.tif")[:30], (2, 3, 3))[:, :512, :512]
    for case, function, image, pixel_size in [
        ("a skeleton of 14,000 pixels", trace_mask, skeleton, np.ones(2)),
        ("a fibroblast of 512²", trace_image, fibroblasts()[0], np.ones(2)),
        ("a field of 2044²", trace_image, field, np.ones(2)),
        ("a stack of 60 × 512²", trace_image, stack, VOXEL),
    ]:
        row(f"tracing {case}", "", in_yardsticks(median_seconds(function, image, pixel_size)))


if __name__ == "__main__":
    main(
        blurred_away,
        steadiness,
        surroundings,
        segmentation,
        doubts,
        simulated_fibres,
        simulated_networks,
        other_tracers,
        fragmentation,
        speed,
    )
