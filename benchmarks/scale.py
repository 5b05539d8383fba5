"""The table of large inputs and batches.

It writes about 2 GB of simulated images to a temporary folder.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile

from common import in_fresh_process, main, row, timed

_IMAGE = """
def cell(side, seed):
    rng = np.random.default_rng(seed)
    y, x = np.ogrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    inside = np.hypot(y / rng.uniform(0.2, 0.4), x / rng.uniform(0.2, 0.4)) < 1
    return rng.integers(95, 106, inside.shape, np.uint16) + np.uint16(80) * inside
"""


def growth():
    for name, count, side in (
        ("8 images of 512²", 8, 512),
        ("10 times the pixels", 8, 1619),
        ("10 times the images", 80, 512),
    ):
        code = (
            f"{_IMAGE}\naverage([cell(64, 0)] * 3)\nprint(timed(average, [cell({side}, k) for k "
            f"in range({count})], samples=20_000)[0])"
        )
        (seconds,), megabytes = in_fresh_process(code)
        row(f"{name}, S = 20,000", "", f"{seconds:.1f} s, {megabytes:.0f} MB")


def lazy_stack():
    code = f"""{_IMAGE}
import dask, dask.array as da
planes = [dask.delayed(cell)(2048, z // 50) for z in range(200)]
stack = da.stack([da.from_delayed(plane, (2048, 2048), np.uint16) for plane in planes])
print(timed(average, stack)[0], timed(lambda: [np.asarray(plane).size for plane in stack])[0])"""
    (seconds, reading), megabytes = in_fresh_process(code)
    row(
        "a lazy stack of 2048×2048×200",
        "1 GB",
        f"{megabytes:.0f} MB; {seconds:.0f} s; making the planes alone takes {reading:.0f} s",
        megabytes < 1000,
    )


def batch():
    names = {"np": np}
    exec(_IMAGE, names)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for k in range(1000):
            tifffile.imwrite(folder / f"{k}.tif", names["cell"](1024, k))
        reading, _ = timed(lambda: [tifffile.imread(path).size for path in folder.glob("*.tif")])
        command = ["average", temporary, "--quiet", "--out"]
        code = f"""import contextlib
from napari_wsbary.cli.main import main
with contextlib.redirect_stdout(sys.stderr):
    seconds, code = timed(main, {[*command, str(folder / "one")]!r})
print(seconds + code * 1e9)"""
        (seconds,), megabytes = in_fresh_process(code)
        measured = (
            f"{megabytes:.0f} MB; {1000 / seconds:.0f} images a second ({seconds:.0f} s; reading "
            f"alone takes {reading:.1f} s)"
        )
        row("wsbary average on 1,000 images of 1024²", "1 GB", measured, megabytes < 1000)
        command = [
            sys.executable,
            "-m",
            "napari_wsbary.cli",
            "average",
            str(folder / "?0.tif"),
            "--quiet",
            "--out",
        ]
        here, cluster = (
            timed(
                subprocess.run,
                [*command, str(folder / name), *more],
                check=True,
                capture_output=True,
            )[0]
            for name, more in (("two", []), ("three", ["--workers", "2"]))
        )
        row("9 of them: one process; with --workers 2", "", f"{here:.1f} s; {cluster:.1f} s")


if __name__ == "__main__":
    main(growth, lazy_stack, batch)
