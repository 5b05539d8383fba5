"""Numbers that tell whether the cells of a field were found wrongly, with no true outlines.

Labels that the user gave are not judged, as they may be a choice of cells, or from another stain.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_wsbary.cells.checks.numbers import Numbers, inner
from napari_wsbary.cells.checks.shapes import Shapes
from napari_wsbary.cells.checks.stains import LEAST_CONTRAST, SketchedStain, sampled
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.imaging.filters import greatest_near
from napari_wsbary.imaging.masks import border_of
from napari_wsbary.imaging.pieces import pieces_of

# A "body" is a nucleus, or a cell where there are no nuclei.
BODIES = inner("bodies")
WIDTH = inner("body width over diameter")
FULLNESS = inner("body fullness")
LUMPY = inner("share of lumpy nuclei")
SPECKS = inner("share of specks")
GIANTS = inner("share of area in giants")
PRESSED = inner("share of bodies pressed together")
PARTS = inner("share of bodies that are parts of an oval")
LARGEST = inner("share of field in a cut cell")
OVER_NUCLEUS = inner("cell over nucleus")
MISSED_NUCLEI = inner("share of nuclear stain missed")
OVERLOOKED = inner("nuclei overlooked")
CONTRAST = inner("contrast of the cell stain")
MISSED = inner("share of cell stain missed")
UNLIT = inner("share of cell area unlit")
HOLLOW = inner("stain on outlines over that in cells")
DARK_SPREAD = inner("spread of the darkest parts of cells")
"""Over that of all their parts. A background is flat, and the thin parts of a monolayer are not."""
EDGES_INSIDE = inner("share of edges deep inside cells")
STEP = inner("step at outlines")
RIDGE = inner("ridge under outlines")
BY_MEMBRANE = inner("outlined by membranes")
IS_SINGLE = inner("outlined as one cell")
ON_BORDER = inner("share of the border in the one cell")
SECOND_NUCLEUS = inner("second nucleus over the first")
BY_NECKS = inner("cells told apart by their necks")
TOUCHING = inner("share of area in bodies that touch")
BARE = inner("share of cells with no stain round the nucleus")

_SPECK, _GIANT = 0.25, 3  # As multiples of a typical area.
FEWEST_BODIES = 4
_PRESSED = 0.2  # Of an outline.
_LUMPY = 0.9
_MOST_PARTS = 8  # More may be a round colony.
_UNLIT = 0.15  # Of the level at which a cell's stain is bright.
_LEAST_FREE = 0.1  # Of all outlines. The few gaps in a monolayer tell nothing.
_THIN = 2.0  # A cell's area over that of its nucleus.
_DARK_RIM = 0.4  # Of the light in its nucleus, or in the cytoplasm of the brighter cells.
_BESIDE = (7, 7)
_MARGIN = (5, 5)  # The blur of an edge, in bins.


def outline_numbers(
    cells: Shapes,
    nuclei: Shapes | None,
    stains: Sequence[SketchedStain],
    finding: FindSettings,
) -> Numbers:
    """For cells that were found. Of several `stains`, the one that fits them best counts."""
    if finding.outline == "ring":
        return {}
    numbers = {CONTRAST: max((stain.contrast for stain in stains), default=0.0)}
    if not len(cells):
        return numbers
    numbers[BY_MEMBRANE] = float(finding.outline == "membrane")
    numbers[IS_SINGLE] = float(finding.outline == "single")
    numbers[BY_NECKS] = float(_is_split_at_necks(finding) and nuclei is None)
    if finding.outline == "single":
        numbers[ON_BORDER] = float(np.mean(border_of(cells.labels) > 0))
    else:
        numbers[LARGEST] = float(cells.areas[cells.is_cut].max(initial=0) / cells.labels.size)
    if nuclei is not None and len(nuclei):
        numbers[OVER_NUCLEUS] = float(cells.areas.sum() / nuclei.areas.sum())
    fits = [_fit(cells, nuclei, stain) for stain in stains if stain.is_stained]
    if fits:
        for column in MISSED, UNLIT, HOLLOW, EDGES_INSIDE, BARE:
            numbers[column] = min(fit[column] for fit in fits)
        for column in DARK_SPREAD, STEP, RIDGE:
            numbers[column] = max(fit[column] for fit in fits)
    return numbers


def _is_split_at_necks(finding: FindSettings) -> bool:
    """Whether the built-in method has only their shapes by which to part cells that touch."""
    return finding.outline == "stain" and finding.stain_rule in ("filled", "network")


def body_numbers(bodies: Shapes, diameter: float | None) -> Numbers:
    """For the nuclei that were found, or else for the cells. The `diameter` is in bins."""
    if not len(bodies):
        return {}
    is_whole = ~bodies.is_cut if (~bodies.is_cut).any() else bodies.is_cut
    areas = np.sort(bodies.areas[is_whole])
    area_of_most_pixels = areas[np.searchsorted(areas.cumsum(), areas.sum() / 2)]
    specks = np.count_nonzero(areas < _SPECK * area_of_most_pixels)
    is_giant = bodies.areas > _GIANT * np.median(areas)
    everywhere = np.ones(len(bodies.edges.label), bool)
    contacts = bodies.means_on_edges(bodies.edges.is_shared, everywhere)
    numbers = {
        BODIES: float(len(bodies)),
        FULLNESS: float(np.average(bodies.fullness, weights=bodies.areas)),
        SPECKS: specks / len(areas) if specks >= FEWEST_BODIES else 0.0,
        GIANTS: float(bodies.areas[is_giant].sum() / bodies.areas.sum()),
        PRESSED: float(np.mean(contacts > _PRESSED)),
        TOUCHING: float(np.average(contacts > 0, weights=bodies.areas)),
        PARTS: _share_of_parts(bodies),
    }
    if diameter is not None:
        numbers[WIDTH] = float(2 * np.sqrt(area_of_most_pixels / np.pi) / diameter)
    return numbers


def _share_of_parts(bodies: Shapes) -> float:
    """Bodies that touch leave necks between them. The parts of one body join into a fuller oval."""
    pieces = pieces_of(bodies.labels > 0)
    clumps = Shapes.of(pieces.painted(pieces.ids))
    clump_of = np.zeros(len(bodies), int)
    clump_of[bodies.owners] = clumps.owners
    counts = np.bincount(clump_of, minlength=len(clumps))
    is_oval = (counts > 1) & (counts <= _MOST_PARTS) & (clumps.fullness > _LUMPY)
    return float(np.mean(is_oval[clump_of] & (clumps.fullness[clump_of] > bodies.fullness)))


def nucleus_numbers(nuclei: Shapes, stain: SketchedStain | None) -> Numbers:
    """For nuclei that were found in this stain."""
    if stain is None or not stain.is_stained or not len(nuclei):
        return {}
    return {
        LUMPY: float(np.mean(nuclei.fullness < _LUMPY)),
        MISSED_NUCLEI: _share_missed(greatest_near(nuclei.labels > 0, _MARGIN), stain),
        OVERLOOKED: _count_overlooked(nuclei, stain),
    }


def _count_overlooked(nuclei: Shapes, stain: SketchedStain) -> float:
    """Ovals of a nucleus's size that stand well above the noise, however little light they hold."""
    floor = np.quantile(sampled(stain.light), 0.25)
    pieces = pieces_of(stain.light > floor + LEAST_CONTRAST * stain.noise)
    labels = pieces.painted(pieces.ids)
    sizes = np.bincount(pieces.ids, pieces.lengths, 1) / np.median(nuclei.areas)
    is_like_a_nucleus = (sizes > 0.5) & (sizes < _GIANT)
    is_like_a_nucleus[labels.take(nuclei.bins)] = False
    if not is_like_a_nucleus.any():
        return 0.0
    patches = Shapes.of(labels * is_like_a_nucleus[labels])
    return float(np.count_nonzero(~patches.is_cut & (patches.fullness > _LUMPY)))


def second_nucleus(nuclei: Shapes, stain: SketchedStain | None) -> Numbers:
    """Where one cell was sought: the largest other patch that is as bright, and is whole."""
    if stain is None or not stain.is_stained or not len(nuclei):
        return {}
    in_nuclei = nuclei.labels > 0
    is_bright = stain.light > np.median(stain.light[in_nuclei]) / 2
    pieces = pieces_of(is_bright & ~greatest_near(in_nuclei, _MARGIN))
    patches = Shapes.of(pieces.painted(pieces.ids))
    areas = patches.areas[~patches.is_cut & (patches.fullness > _LUMPY)]
    return {SECOND_NUCLEUS: float(areas.max(initial=0) / nuclei.areas.max())}


def _fit(cells: Shapes, nuclei: Shapes | None, stain: SketchedStain) -> Numbers:
    in_cells, edges, light = cells.labels > 0, cells.edges, stain.light.ravel()
    on_outlines = np.zeros(in_cells.shape, bool)
    on_outlines.ravel()[edges.at] = True
    deep_inside = in_cells & ~greatest_near(on_outlines, _MARGIN)
    beside_nuclei = in_cells
    if nuclei is not None and len(nuclei):
        beside_nuclei = greatest_near(nuclei.labels > 0, _BESIDE)
    steps = cells.means_on_edges(light[edges.inside] - light[edges.outside], ~edges.is_shared)
    steps /= cells.means(stain.light).clip(stain.noise)
    is_scattered = np.count_nonzero(~edges.is_shared) > _LEAST_FREE * len(edges.at)
    has_free_edge = np.isfinite(steps) & is_scattered
    darkest, dark, bright = np.quantile(sampled(stain.light[in_cells]), [0.02, 0.15, 0.85])
    crests = -ndimage.laplace(stain.light)
    return {
        MISSED: _share_missed(greatest_near(in_cells, _MARGIN), stain),
        UNLIT: _share_unlit(cells, nuclei, stain),
        BARE: _share_bare(cells, nuclei, stain),
        EDGES_INSIDE: _share(_edge_strength(stain), deep_inside),
        HOLLOW: _level(stain, on_outlines) / _level(stain, beside_nuclei),
        DARK_SPREAD: float((dark - darkest) / max(bright - darkest, stain.noise)),
        STEP: float(np.median(steps[has_free_edge])) if has_free_edge.any() else np.nan,
        RIDGE: float(crests[on_outlines].sum() / max(len(edges.at), 1) / _spread(crests[in_cells])),
    }


def _level(stain: SketchedStain, where: np.ndarray) -> float:
    return max(float(stain.light[where].sum() / max(np.count_nonzero(where), 1)), stain.noise)


def _spread(values: np.ndarray) -> float:
    return float(sampled(values).std()) or np.inf


def _edge_strength(stain: SketchedStain) -> np.ndarray:
    """The squared slope above the noise's. The steepest edges, as of debris, count for no more."""
    low, high = np.quantile(sampled(stain.slope), [0.25, 0.98])
    low = max(low, 2 * stain.noise)
    return np.asarray((stain.slope.clip(low, max(low, high)) - low) ** 2)


def _share(weights: np.ndarray, where: np.ndarray) -> float:
    total = weights.sum()
    return float(weights[where].sum() / total) if total else 0.0


def _share_missed(near_objects: np.ndarray, stain: SketchedStain) -> float:
    """Both the stain and its edges must lie outside. Haze has no edges, and specks have no area."""
    return min(_share(stain.lit(), ~near_objects), _share(_edge_strength(stain), ~near_objects))


def _share_unlit(cells: Shapes, nuclei: Shapes | None, stain: SketchedStain) -> float:
    """Each cell is held against its own brightness, so a monolayer's dim cells are not unlit."""
    labels = cells.labels if nuclei is None else np.where(nuclei.labels > 0, 0, cells.labels)
    owners, light = sampled(labels[labels > 0]), sampled(stain.light[labels > 0])
    if not owners.size:
        return 0.0
    light = light.clip(0)
    # The mean of the light, weighted by itself, is the level of a cell's bright part.
    bright = np.bincount(owners, light**2) / np.bincount(owners, light).clip(stain.noise)
    is_clear = bright > LEAST_CONTRAST * stain.noise
    return float(np.mean(is_clear[owners] & (light < _UNLIT * bright[owners] + 2 * stain.noise)))


def _share_bare(cells: Shapes, nuclei: Shapes | None, stain: SketchedStain) -> float:
    """Such cells get a thin, dark rim. That of a cell with little cytoplasm is stained."""
    if nuclei is None or len(cells) < FEWEST_BODIES:
        return 0.0
    in_nuclei = nuclei.labels > 0
    nuclear_shares = cells.means(in_nuclei)
    inside = cells.means(stain.light * in_nuclei) / nuclear_shares.clip(1e-6)
    outside = cells.means(stain.light * ~in_nuclei) / (1 - nuclear_shares).clip(1e-6)
    is_dark = outside < _DARK_RIM * np.maximum(inside, np.quantile(outside, 0.9))
    return float(np.mean(is_dark & (nuclear_shares > 1 / _THIN)))
