"""Maps cells onto the most central one with CellAligner. It runs in cajal's own environment."""

import sys
import time

import numpy as np
from cajal import subcellular

SIGNALS = ["inside", "rim", "ring"]

if __name__ == "__main__":
    start, cells, shares = time.perf_counter(), [], []
    for layers in np.load(sys.argv[1]).values():
        cell, nucleus = layers[:2].astype(int)
        image = np.moveaxis(layers[2:], 0, -1)
        cells += subcellular.process_image(image, SIGNALS, cell, nucleus, ds_target_size=1000)
        shares.append(layers[2:].sum(axis=(1, 2)) / cell.sum())
    anchor = subcellular.find_centroid(subcellular.gw_pairwise_parallel(cells, num_processes=2))
    mapped = subcellular.map_to_anchor_cell(cells, SIGNALS, anchor, fused_channel="inside")
    # Each of its maps sums to 1. Ours are in the signal's own unit.
    maps = np.einsum("cik,ic->ck", mapped, shares) * mapped.shape[2] / len(cells)
    np.savez(sys.argv[2], maps=maps, seconds=time.perf_counter() - start)
