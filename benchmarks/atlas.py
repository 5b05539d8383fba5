"""The table of the atlas, beside ``carry`` and beside rays from the nucleus."""

from functools import partial

import numpy as np
from scipy import ndimage

import napari_wsbary as wb
from common import (
    in_fresh_process,
    main,
    on_real_data,
    row,
)
from planting import (
    YAP_CHANNELS,
    atlas_of,
    branched_cells,
    focus,
    nfkb_atlas,
    nuclear_ratio,
    planted,
    spot_beside,
    stem_cells,
    yap_atlas,
    yap_cells,
)


def by_carry(cells, signals):
    """Each channel's mean at the points of the barycenter of the masks."""
    shape = wb.barycenter(
        [cell for cell, _ in cells], mode="mask", align="axes", samples=3000, progress=False
    )
    axes = "C" + "ZYX"[-cells[0][0].ndim :]
    return wb.carry(shape, signals, axes=axes, progress=False).values.mean(axis=1)


def by_rays(cells, signals, atlas):
    """The usual method, with the atlas's template and turns. Also the share of pixels used."""
    hub = np.argwhere(atlas.nucleus).mean(axis=0)
    offsets, inner = np.argwhere(atlas.cell) - hub, atlas.nucleus[atlas.cell]
    lengths = np.linalg.norm(offsets, axis=1)
    directions = offsets / np.maximum(lengths, 1e-9)[:, None]
    envelope, membrane = (_reach(mask, hub, directions) for mask in (atlas.nucleus, atlas.cell))
    across = np.clip((lengths - envelope) / np.maximum(membrane - envelope, 0.5), 0, 1)
    maps, used = [], []
    for (cell, nucleus), signal, turn in zip(cells, signals, atlas.table["turn"], strict=True):
        middle = np.argwhere(nucleus).mean(axis=0)
        rays = directions.copy()
        plane = (rays[:, -1] - 1j * rays[:, -2]) * np.exp(-1j * np.radians(turn))
        rays[:, -2:] = np.c_[-plane.imag, plane.real]
        near, far = _reach(nucleus, middle, rays), _reach(cell, middle, rays)
        along = np.where(
            inner,
            np.minimum(lengths / envelope, 1) * near,
            near + 0.5 + across * (far - near - 0.5),
        )
        at = tuple(np.rint(middle + along[:, None] * rays).astype(int).T)
        maps.append(signal[(slice(None), *at)])
        missed = np.ones(cell.shape, bool)
        missed[at] = False
        used.append((ndimage.distance_transform_edt(missed)[cell] < 3).mean())
    return np.mean(maps, axis=0), np.mean(used)


def _reach(mask, origin, directions):
    """How far each ray runs inside the mask."""
    lengths, going = np.zeros(len(directions)), np.arange(len(directions))
    while len(going):
        at = origin + (lengths[going, None] + 0.5) * directions[going]
        going = going[mask[tuple(np.rint(at).astype(int).T)]]
        lengths[going] += 0.5
    return np.maximum(lengths, 0.5)


def listed(numbers):
    return ", ".join(f"{number:.2f}" for number in numbers)


def focus_row(case, cells, channels, targets, **options):
    signals = [planted(*cell)[channels] for cell in cells]
    atlas = atlas_of(cells, lambda *cell: planted(*cell)[channels], **options)
    ours = [focus(channel) for channel in atlas.mean.data]
    rays, used = by_rays(cells, signals, atlas)
    peers = f"rays {listed(map(focus, rays))}; carry {listed(map(focus, by_carry(cells, signals)))}"
    row(case, listed(targets), f"{listed(ours)} ({peers})", all(np.greater_equal(ours, targets)))
    return used


@on_real_data
def sharpness():
    focus_row("yap: focus of nucleus, rim, ring", yap_cells(), [0, 1, 2], [0.98, 0.88, 0.80])
    focus_row(
        "stem_cells_3d: nucleus, rim", stem_cells(), [0, 1], [0.95, 0.80], spacing=0.29, unit="µm"
    )
    cells = branched_cells()
    rays = focus_row("cytochalasin outlines, simulated nuclei: rim", cells, [1], [0.85], smallest=0)

    def furthest(cell, nucleus):
        away = ndimage.distance_transform_edt(~nucleus)
        return np.array([cell & (away >= np.quantile(away[cell], 0.99))], float)

    atlas = atlas_of(cells, furthest, smallest=0)
    kept = []
    for index, (cell, nucleus) in enumerate(cells):
        arrived = np.nanmean(atlas.warped(index)[0][atlas.cell & ~atlas.nucleus])
        kept.append(arrived / furthest(cell, nucleus)[0][cell & ~nucleus].mean())
    measured = f"{min(kept):.0%} to {max(kept):.0%} (rays pass within 3 px of {rays:.0%} of a cell)"
    row(
        "the same: signal that arrives from the furthest 1% of each cell",
        "all",
        measured,
        min(kept) > 0.9,
    )


@on_real_data
def spot():
    cells = yap_cells()
    for side, room in ("on a random side", 0), ("on the roomiest side", np.inf):
        signals = [
            spot_beside(*cell, np.random.default_rng(k), room=room) for k, cell in enumerate(cells)
        ]
        atlas = atlas_of(cells, partial(lambda each, *_: next(each), iter(signals)), toward=0)
        mean = np.nan_to_num(atlas.mean.data[0])
        count, ours = ndimage.label(mean > mean.max() / 2)[1], focus(atlas.mean.data[0])
        measured = (
            f"{count} spot, {ours:.2f} (rays {focus(by_rays(cells, signals, atlas)[0][0]):.2f})"
        )
        row(
            f"yap: a spot of radius 4 beside the nucleus, {side}",
            "1 spot, 0.7",
            measured,
            count == 1 and ours >= 0.7,
        )


@on_real_data
def means():
    atlas = yap_atlas()
    table, errors = atlas.table, []
    share = table["nucleus area"] / table["area"]
    for k, name in enumerate(YAP_CHANNELS):
        ratio = table[f"{name} nucleus/cytoplasm"]
        outer = table[f"{name} mean"] / (share * ratio + 1 - share)
        for cell in table.index:
            image = atlas.warped(cell)[k]
            errors.append(image[atlas.nucleus].mean() / (outer * ratio)[cell] - 1)
            errors.append(image[atlas.cell & ~atlas.nucleus].mean() / outer[cell] - 1)
        if name in ("DNA", "YAP"):
            of_map = nuclear_ratio(atlas, atlas.mean.data[k])
            of_cells = (outer * ratio).mean() / outer.mean()
            row(
                f"yap: {name}, nucleus/cytoplasm of the map; of the cells",
                "within 10%",
                f"{of_map:.2f}; {of_cells:.2f}",
                abs(of_map / of_cells - 1) < 0.1,
            )
    worst = np.abs(errors).max()
    row(
        "yap: the worst change of a compartment's mean in any cell",
        "2%",
        f"{worst:.2%}",
        worst < 0.02,
    )
    flat = atlas_of(yap_cells(), lambda cell, _: np.array([cell], float))
    worst = np.nanmax(np.abs(flat.mean.data - 1))
    row("yap: a uniform signal, at its worst pixel", "1%", f"{worst:.3%}", worst < 0.01)


@on_real_data
def translocation():
    atlas = nfkb_atlas(outline="ring")
    parts = [atlas.subset(atlas.table["group"] == well) for well in ("A-01", "A-12")]
    ratios = [nuclear_ratio(atlas, part.mean.data[0]) for part in parts]
    row(
        "nfkb from raw files, with rings: nucleus/cytoplasm of each well's map",
        "nuclear in one only",
        listed(ratios),
        ratios[0] > 1.5 and ratios[1] < 1.1,
    )


def memory():
    for count in 10, 100:
        code = f"""
import dask.array as da
from simulated import disc
def field(block_id=None):
    cell, nucleus = (np.pad(disc((96, 96), radius=r), 976) for r in (40, 15))
    return np.uint16(100) * np.array([nucleus, cell], np.uint16)
lazy = dict(chunks=(2, 2048, 2048), meta=np.uint16([[[]]]))
images = [da.map_blocks(field, **lazy) for _ in range({count})]
wb.atlas(images, cells=[image[1] > 0 for image in images], axes="CYX", progress=False)"""
        row(
            f"{count} simulated fields of 2×2048², whole process",
            "",
            f"{in_fresh_process(code)[1]:.0f} MB",
        )


if __name__ == "__main__":
    main(sharpness, spot, means, translocation, memory)
