"""How well cells are followed in real movies, and how the time grows with the frames.

python benchmarks/tracking.py [true_links] [long_tracks] [many_frames]
"""

import tempfile
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import tifffile

import napari_wsbary as wb
from common import in_fresh_process, main, on_real_data, real_data, row
from simulated_movies import simulate_movie

HELA = real_data.FOLDER / "hela_tracks"
FRAMES = 20


def stack_of(folder):
    return np.array([tifffile.imread(path) for path in sorted(folder.glob("*.tif"))])


def nuclei_of_marks(marks, nuclei):
    """By true track, the label under most of its mark. It is 0 where no nucleus was found."""
    return {
        int(track): int(np.bincount(nuclei[marks == track]).argmax())
        for track in np.unique(marks[marks > 0])
    }


def link_counts(truth, tracks, true_parents):
    """`truth` has `nuclei_of_marks` for each frame, and `tracks` our id by frame and label."""
    counts = Counter()
    for frame, (earlier, later) in enumerate(pairwise(truth)):
        for track in earlier.keys() & later.keys():
            first, second = (frame, earlier[track]), (frame + 1, later[track])
            counts["true"] += 1
            counts["with both nuclei"] += bool(earlier[track] and later[track])
            counts["made"] += first in tracks and tracks[first] == tracks.get(second)
        marks_before, marks_after = defaultdict(set), defaultdict(set)
        for step, marks in (frame, marks_before), (frame + 1, marks_after):
            for track, label in truth[step].items():
                if (step, label) in tracks:
                    marks[tracks[step, label]].add(track)
        for ours in marks_before.keys() & marks_after.keys():
            if marks_before[ours].isdisjoint(marks_after[ours]):
                mothers = {true_parents.get(track) for track in marks_after[ours]}
                counts["wrong" if mothers.isdisjoint(marks_before[ours]) else "to a daughter"] += 1
    return counts


def division_counts(truth, tracks, parents, true_parents):
    """A true division has its mother marked in one frame, and both daughters in the next."""
    true_divisions = set()
    for frame, (earlier, later) in enumerate(pairwise(truth), 1):
        for mother in earlier.keys() - later.keys():
            daughters = [track for track in later if true_parents.get(track) == mother]
            if len(daughters) == 2:
                ours = frozenset(tracks.get((frame, later[track])) for track in daughters)
                true_divisions.add((mother, tracks.get((frame - 1, earlier[mother])), ours))
    daughters_of = defaultdict(set)
    for track, parent in parents.items():
        daughters_of[parent].add(track)
    found = sum(daughters_of.get(mother) == ours for _, mother, ours in true_divisions)
    return found, len(true_divisions) - found, len(daughters_of) - found


@on_real_data
def true_links(frames=None):
    images, marks = (stack_of(HELA / name)[:frames] for name in ("images", "marks"))
    cells, nuclei = wb.find_cells(images, axes="TYX", nucleus_channel=0)
    options = {"track": "link", "whole_objects": False, "smallest": 0, "align": "center"}
    table = wb.atlas(images, axes="TYX", cells=cells, nuclei=nuclei, **options).table
    tracks = dict(
        zip(zip(table["frame"], table["label"], strict=True), table["track"], strict=True)
    )
    daughters = table.dropna(subset="parent track")
    parents = dict(zip(daughters["track"], daughters["parent track"], strict=True))
    true_parents = {line[0]: line[3] for line in np.loadtxt(HELA / "lineage.txt", int)}
    truth = list(map(nuclei_of_marks, marks, nuclei))

    counts = link_counts(truth, tracks, true_parents)
    for name in "true", "with both nuclei":
        share = counts["made"] / counts[name]
        case = "all true links" if name == "true" else "true links whose two nuclei were found"
        measured = f"{share:.1%} ({counts['made']} of {counts[name]})"
        row(f"HeLa, {case}", "97%", measured, share >= 0.97)
    row("HeLa, wrong links", "", f"{counts['wrong']}, and {counts['to a daughter']} to a daughter")
    found, missed, false = division_counts(truth, tracks, parents, true_parents)
    row("HeLa, divisions", "", f"{found} found, {missed} missed, {false} false")


@on_real_data
def long_tracks():
    atlas = wb.atlas(real_data.FOLDER / "reporter" / "movie.tif", nucleus_channel=0)
    table = atlas.table
    is_long = table.groupby("track")["frame"].transform("size") >= 20
    shares = is_long.groupby(table["frame"]).mean()
    measured = f"{shares.median():.0%} in the median frame, and {shares.min():.0%} in the worst"
    row("reporter, cells on tracks of 20 frames", "80%", measured, shares.min() >= 0.8)


def many_frames():
    """A simulated movie of 18 cells, from its file. A first run compiles and imports."""
    seconds, megabytes = [], []
    with tempfile.TemporaryDirectory() as folder:
        short = simulate_movie(frames=2).write(Path(folder) / "short.tif")
        for frames in FRAMES, 10 * FRAMES:
            path = simulate_movie(frames=frames, bleaching=0.001).write(Path(folder) / "movie.tif")
            code = (
                f"wb.atlas({str(short)!r}, nucleus_channel=0)\n"
                f"print(timed(wb.atlas, {str(path)!r}, nucleus_channel=0)[0])"
            )
            (time,), peak = in_fresh_process(code)
            seconds.append(time)
            megabytes.append(peak)
    ratio = seconds[1] / seconds[0]
    case = f"{10 * FRAMES} frames against {FRAMES}"
    measured = f"{ratio:.1f} times ({seconds[1]:.1f} s against {seconds[0]:.1f} s)"
    row(case, "12 times", measured, ratio <= 12)
    row(f"{case}, peak memory", "", f"{megabytes[1]:.0f} MB against {megabytes[0]:.0f} MB")


if __name__ == "__main__":
    main(true_links, long_tracks, many_frames)
