"""Traces and their tests: on a real movie, and on simulated movies of the real cells of `yap`.

python benchmarks/traces.py [case ...]
"""

from functools import cache

import numpy as np
import pandas as pd

import napari_wsbary as wb
from common import main, on_real_data, real_data, row
from planted_movies import RATIO, atlas_of_films, film, planted_cell_of, real_cells, response

DRAWS = 200
CELLS = cache(real_cells)


@on_real_data
def reporter():
    """The authors have the cytoplasm over the nucleus, of the whole field."""
    folder = real_data.FOLDER / "reporter"
    authors = pd.read_csv(folder / "authors_median.csv")["cytoplasm/nucleus"].to_numpy()
    traces = wb.traces(wb.atlas(folder / "movie.tif", nucleus_channel="nuclei"))
    median = np.nanmedian(1 / traces.values, axis=0)
    r = np.corrcoef(median, authors)[0, 1]
    row("reporter: the median trace against the authors'", "r = 0.97", f"r = {r:.3f}", r >= 0.97)
    peak, theirs = median.argmax(), authors.argmax()
    row("its peak", f"frame {theirs} ± 1", f"frame {peak}", abs(peak - theirs) <= 1)
    row("the onset that is found", "", f"frame {traces.stimulus}; {traces.summary}")
    resting = traces.atlas.subset(traces.atlas.table["frame"] < 7)
    false = wb.traces(resting, baseline=3).table["responded"]
    row("responders among the frames before it", "", f"{false.sum()} of {false.count()}")


@on_real_data
def onsets():
    """Each cell starts in one of the frames 8 to 13 of 22, and a third never do."""
    cells = CELLS()
    for seed, fold in enumerate([0.5, 2, 0.7]):
        rng = np.random.default_rng(seed)
        starts, responds = rng.integers(8, 14, len(cells)), rng.permutation(len(cells)) % 3 > 0
        factors = response(22, starts, np.where(responds, fold, 1))
        errors, verdicts, truths = [], [], []
        for part in np.array_split(rng.permutation(len(cells)), 3):
            movie = film([cells[k] for k in part], factors[part], seed=seed, bleaching=0.02)
            traces = wb.traces(atlas_of_films([movie], labelled=False), RATIO, baseline=8)
            table = traces.table.assign(cell=part[planted_cell_of(traces, movie)])
            table = table[table["responded"].notna()]
            verdicts += table["responded"].tolist()
            truths += responds[table["cell"]].tolist()
            hits = table[table["responded"].astype(bool) & responds[table["cell"]]]
            errors += (8 + hits["time to onset"] - starts[hits["cell"]]).abs().tolist()
        close, case = int((np.array(errors) <= 1).sum()), f"nuclear reporter times {fold}"
        measured = f"{close} of {len(errors)}; the worst is {max(errors):g} off"
        row(f"{case}: onsets within a frame", "all", measured, close == len(errors))
        quiet, truly_quiet = 1 - np.mean(verdicts), 1 - np.mean(truths)
        wrong = int(np.not_equal(verdicts, truths).sum())
        measured = f"{quiet:.0%}, with {wrong} of {len(truths)} tracks misjudged"
        row(f"{case}: no response", f"{truly_quiet:.0%}", measured, abs(quiet - truly_quiet) < 0.05)


@on_real_data
def false_alarms():
    """Each draw is a new movie of 12 cells in 8 frames, which lose a third of their light."""
    cells, first = CELLS(), None
    within, between, responders = [], [], []
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        chosen = [cells[k] for k in rng.choice(len(cells), 12, replace=False)]
        movie = film(chosen, np.ones((12, 8)), seed=seed, bleaching=0.056)
        atlas = atlas_of_films([movie], labelled=False, stimulus=4, like=first)
        first = first or atlas
        traces = wb.traces(atlas, RATIO)
        responders += traces.table["responded"].dropna().tolist()
        within.append(wb.compare_groups(traces, measures=RATIO).table["p_value"].item())
        groups = np.where(planted_cell_of(traces, movie) % 2, "a", "b")
        between.append(wb.compare_groups(traces, groups=groups).table["p_adjusted"].min())
    for name, p_values in ("after against before", within), ("between two groups", between):
        rate = np.mean(np.array(p_values) < 0.05)
        row(f"no response: {name}", "8%", f"{rate:.1%} of {DRAWS}", rate <= 0.08)
    row("tracks taken for responders", "", f"{np.mean(responders):.1%} of {len(responders):,}")


if __name__ == "__main__":
    main(reporter, onsets, false_alarms)
