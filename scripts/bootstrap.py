"""Sets everything up in .venv, then opens the demo or runs the tests. It needs only Python 3.11+.

python scripts/bootstrap.py demo
python scripts/bootstrap.py test [pytest's arguments]

The tests run in a process for each core, up to eight. Give -n for another number, or -n 0 for one.
"""

import argparse
import ctypes.util
import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
MOST_TEST_PROCESSES = 8  # Each holds napari and the compiled kernels in memory.
DEBIAN_PACKAGES = [
    *("xvfb", "xauth", "libgl1", "libegl1", "libglx-mesa0", "libgl1-mesa-dri", "libglib2.0-0"),
    *("libdbus-1-3", "libfontconfig1", "fonts-dejavu-core", "libxkbcommon-x11-0", "libxcb-cursor0"),
    *("libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0", "libxcb-render-util0"),
    "libxcb-shape0",
]
LIBRARIES = [
    *("GL", "EGL", "GLX_mesa", "glib-2.0", "dbus-1", "fontconfig", "xkbcommon-x11", "xcb-cursor"),
    *("xcb-icccm", "xcb-image", "xcb-keysyms", "xcb-randr", "xcb-render-util", "xcb-shape"),
]


def has_display():
    return sys.platform != "linux" or bool(os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY"))


def install_system_libraries():
    if sys.platform != "linux":
        return
    missing = [f"lib{name}" for name in LIBRARIES if not ctypes.util.find_library(name)]
    missing += [name for name in ("xvfb-run", "xauth") if not (has_display() or shutil.which(name))]
    if not missing:
        return
    command = ["apt-get", "install", "-y", "--no-install-recommends", *DEBIAN_PACKAGES]
    if os.geteuid() == 0 and shutil.which("apt-get"):
        subprocess.run(["apt-get", "update", "-qq"], check=True)
        subprocess.run(command, check=True, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"})
        return
    print(
        f"Qt may lack {', '.join(missing)}. On Debian or Ubuntu, run:\n  sudo {' '.join(command)}"
    )
    if not has_display():
        sys.exit(1)


def install(*requirements):
    """With uv if it is there and works, as it takes a fifth of pip's time."""
    uv = ["uv", "pip", "install", "-q", "--python", PYTHON, *requirements]
    if not shutil.which("uv") or subprocess.call(uv, cwd=ROOT):
        subprocess.run([PYTHON, "-m", "pip", "install", "-q", *requirements], check=True, cwd=ROOT)


def install_package():
    """Again whenever something changes that the build copies or reads."""
    sources = [
        ROOT / "pyproject.toml",
        ROOT / "napari.yaml",
        *sorted(ROOT.glob("sample_stacks/**/*.tif")),
    ]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    stamp = ENVIRONMENT / "installed"
    if stamp.exists() and stamp.read_text("ascii") == digest:
        return
    venv.create(ENVIRONMENT, with_pip=True)
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two.", flush=True)
    install("-e", ".[all,test]")
    stamp.write_text(digest, "ascii")


def usable_cores():
    """Count the cores that this process may use, which can be fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_tests(pytest_arguments):
    """Run pytest on the cores, and give its exit code."""
    screen = [] if has_display() else ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24"]
    processes = min(usable_cores(), MOST_TEST_PROCESSES)
    # pytest takes the last of a repeated option, so the user's own come after ours.
    options = ["-n", str(processes), "--dist", "worksteal", *pytest_arguments]
    environment = {"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)
    return subprocess.call([*screen, PYTHON, "-m", "pytest", *options], cwd=ROOT, env=environment)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("task", choices=["demo", "test", "install"])
    parser.add_argument(
        "rest", nargs=argparse.REMAINDER, help="passed on to the demo, pytest or pip"
    )
    arguments = parser.parse_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-wsbary needs Python 3.11 or later.")
    if arguments.task != "demo" or has_display():
        install_system_libraries()
    install_package()
    if arguments.task == "install" and arguments.rest:
        install(*arguments.rest)
    if arguments.task == "demo":
        sys.exit(subprocess.call([PYTHON, "-m", "napari_wsbary.plugin.demo", *arguments.rest]))
    if arguments.task == "test":
        sys.exit(run_tests(arguments.rest))


if __name__ == "__main__":
    main()
