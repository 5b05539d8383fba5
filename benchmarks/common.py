"""What the benchmarks share: the yardstick, timing, and rows of a Markdown table.

Times differ from machine to machine, so targets are ratios in one run: to a peer, or to the
`yardstick`.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil

import napari_wsbary as wb

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import real_data  # noqa: E402
import simulated  # noqa: E402

warnings.simplefilter("ignore", wb.InputWarning)
SEEDS = range(5)
HAS_REAL_DATA = real_data.FOLDER.is_dir()


def timed(function, *arguments, **options):
    start = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - start, value


def median_seconds(function, *arguments, **options):
    """The median time of three calls, after one that compiles and imports."""
    return np.median([timed(function, *arguments, **options)[0] for _ in range(4)][1:])


def average(inputs, **options):
    return wb.barycenter(inputs, **{"align": "none", "progress": False} | options)


def runs(inputs, seeds=SEEDS, **options):
    """The median time and F, and the results."""
    seconds, results = zip(
        *(timed(average, inputs, seed=seed, **options) for seed in seeds), strict=True
    )
    return np.median(seconds), np.median([result.frechet for result in results]), results


def skeletons():
    """The real ones, or else simulated ones of their size."""
    if HAS_REAL_DATA:
        return real_data.skeletons()
    return wb.to_measures([simulated.network((642, 642), 50, seed) for seed in range(8)])


def on_real_data(case):
    """Marks a case that is skipped without the real images."""
    case.needs_real_data = True
    return case


@cache
def yardstick():
    """The median of three exact transports between 4,000 draws from each of two skeletons."""
    import ot

    rng = np.random.default_rng(0)
    costs = ot.dist(*(rng.choice(skeleton.points, 4000) for skeleton in skeletons()[:2]))
    return np.median([timed(ot.emd, [], [], costs, numItermax=10**9)[0] for _ in range(3)])


def in_yardsticks(seconds):
    return f"{seconds / yardstick():.2f} yardsticks ({seconds:.2f} s)"


def row(case, target, measured, met=None):
    """Print a row of the table. With `met` None, the case has no target."""
    verdict = ""
    if met is not None:
        verdict = "yes" if met else "NO"
    print(f"| {case} | {target} | {measured} | {verdict} |", flush=True)


def timed_row(case, yardsticks, seconds, more=""):
    met = seconds <= yardsticks * yardstick()
    row(case, f"{yardsticks} yardsticks", in_yardsticks(seconds) + more, met)


def by_command(*words):
    """The seconds of a whole run of ``wsbary``, and the peak memory in MB of all its processes."""
    command = [sys.executable, "-m", "napari_wsbary.cli", *map(str, words), "--quiet"]
    start, most = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None and time.perf_counter() < start + 3000:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            most = max(most, sum(member.memory_info().rss for member in family))
            process.wait(0.2)
    assert process.wait(0) == 0
    return time.perf_counter() - start, most / 1e6


def in_fresh_process(code, **environment):
    """What `code` prints, and its peak memory in MB. Linux only."""
    peak = "\nprint(next(l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l))"
    command = [sys.executable, "-c", "from common import *\n" + code + peak]
    done = subprocess.run(
        command,
        cwd=ROOT / "benchmarks",
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        timeout=1200,
    )
    *printed, kilobytes = done.stdout.split()
    return [float(word) for word in printed], int(kilobytes) / 1000


def main(*cases):
    """Runs the cases named on the command line, or all of them."""
    by_name = {case.__name__: case for case in cases}
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", help=", ".join(by_name))
    names = parser.parse_args().cases or by_name
    average([np.eye(9), np.eye(9)[::-1]])  # Compiles.
    stand_in = "" if HAS_REAL_DATA else ", on simulated skeletons"
    print(f"One yardstick is {yardstick():.2f} s{stand_in}.\n")
    print("| case | target | measured | met |\n|---|---|---|---|")
    for name in names:
        if HAS_REAL_DATA or not hasattr(by_name[name], "needs_real_data"):
            by_name[name]()
        else:
            row(name, "", f"skipped: no real images in {real_data.FOLDER}")
