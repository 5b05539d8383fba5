"""The package as it is installed, and the manual's examples."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import napari_wsbary as wb
from napari_wsbary.analyses.atlas.settings import AtlasSettings
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.core.options import option_names
from napari_wsbary.dataset.settings import ReadSettings
from napari_wsbary.solve.settings import SolveSettings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def python(*arguments, **options):
    subprocess.run([sys.executable, *arguments], check=True, timeout=200, **options)


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_import_and_discovery_load_nothing_heavy():
    python(
        "-c",
        "import sys, napari_wsbary, npe2;"
        "npe2.PluginManager.instance().discover();"
        "assert npe2.PluginManager.instance()['napari-wsbary'].contributions.widgets;"
        "assert not {'numba', 'ot', 'qtpy', 'PyQt6', 'PySide6', 'napari'} & set(sys.modules)",
    )


def test_the_panel_compiles_all_that_a_first_run_needs():
    code = """
import sys, napari_wsbary as wb
from napari_wsbary.core.steps import finish, in_background
from napari_wsbary.solve.warm_up import warm_up_all
def compiled():
    modules = [module for name, module in list(sys.modules.items()) if "wsbary" in name]
    values = [value for module in modules for value in vars(module).values()]
    kernels = [value for value in values if hasattr(value, "py_func")]
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}
finish(in_background(warm_up_all))
before = compiled()
wb.barycenter("sample_stacks/simulated_filament_cells", align="rigid", samples=2000)
wb.atlas("sample_stacks/simulated_fields", nucleus_channel=0)
assert before
assert compiled() == before, compiled() - before
"""
    python("-W", "ignore", "-c", code, cwd=ROOT)


def test_the_wheel_from_the_sdist_works_outside_the_checkout(tmp_path):
    python("-m", "build", "--no-isolation", "--outdir", str(tmp_path), str(ROOT))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = (
        "import napari_wsbary as wb, npe2;"
        "from pathlib import Path;"
        "from napari_wsbary.plugin import samples;"
        "assert Path(wb.__file__).parents[1].name == 'site';"
        "assert npe2.PluginManifest.from_file(Path(wb.__file__).with_name('napari.yaml'));"
        "assert len(samples.treated_fields()) == 6;"
        "from napari_wsbary.plugin.demo import _average_to_files; _average_to_files(Path('demo'))"
    )
    python("-c", code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert {path.name for path in (tmp_path / "demo").iterdir()} == {"average.png", "average.tif"}


def test_the_kernels_stay_inside_their_arrays(tmp_path):
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    chosen = "matchers or coupling or at_other_powers or no_percentage or imaging or cheapest"
    python(
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        chosen,
        "tests/imaging",
        "tests/transport",
        "tests/solve",
        "tests/api",
        cwd=ROOT,
        env=os.environ | checked,
    )


def test_the_reference_lists_every_public_name_and_option():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    options = option_names(ReadSettings, SolveSettings, FindSettings, AtlasSettings)
    assert not [name for name in wb.__all__ if f"wb.{name}" not in reference]
    assert not [name for name in options if f"`{name}`" not in reference]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_manuals_examples_run(page, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "sample_stacks", tmp_path / "sample_stacks")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(examples(page))
    names = {"viewer": request.getfixturevalue("viewer")} if "viewer" in code else {}
    exec(code, names)
    assert any(isinstance(value, wb.Barycenter | wb.Atlas) for value in names.values())
