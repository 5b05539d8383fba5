"""The command on filaments."""

import pytest
import tifffile

import napari_wsbary as wb
from napari_wsbary.cli import batch
from napari_wsbary.cli.main import main
from small_networks import assert_alike, branches_image


@pytest.fixture
def average(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for k in range(4):
        tifffile.imwrite(f"{k}.tif", branches_image(k))
    lines = ["file,group", *(f"{k}.tif,{group}" for k, group in enumerate("aabb"))]
    (tmp_path / "table.csv").write_text("\n".join(lines), "utf-8")
    words = ["average", "table.csv", "--samples", "150", "--out", "out", "--quiet"]
    return lambda *more: main([*words, *more])


@pytest.mark.filterwarnings("ignore::napari_wsbary.InputWarning")
def test_each_group_gets_its_typical_network(average, tmp_path):
    assert average("--mode", "filaments") == 0
    for group, files in ("a", ["0.tif", "1.tif"]), ("b", ["2.tif", "3.tif"]):
        network = wb.typical_network(wb.barycenter(files, mode="filaments", samples=150))
        assert_alike(wb.load(f"out/{group}/typical_network.graphml"), network, 1e-6)
        text = (tmp_path / f"out/{group}/typical_network.txt").read_text("utf-8")
        assert network.summary in text
    assert len(list(tmp_path.glob("out/*/typical_network.p??"))) == 4
    assert average() == 0
    assert not list(tmp_path.glob("out/*/typical_network.*"))


def test_a_network_that_cannot_be_bent_costs_no_average(average, tmp_path, monkeypatch, capsys):
    def refuse(*_):
        raise wb.InputError("Use a larger reach.")

    monkeypatch.setattr(batch, "typical_of", refuse)
    assert average("--mode", "filaments") == 0
    assert "no typical network. Use a larger reach." in capsys.readouterr().err
    assert (tmp_path / "out/a/average.wsbary").exists()


def test_a_users_file_of_that_name_is_noticed_before_the_work(
    average, tmp_path, monkeypatch, capsys
):
    jobs = []
    monkeypatch.setattr(batch, "recipe_of", lambda job, _: jobs.append(job))
    for group in "ab":
        (tmp_path / "out" / group).mkdir(parents=True)
        (tmp_path / "out" / group / "typical_network.txt").write_text("My notes.", "utf-8")
    assert average("--mode", "filaments") == 1
    assert "typical_network.txt' was not written by this command" in capsys.readouterr().err
    assert not jobs
