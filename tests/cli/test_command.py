import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_wsbary as wb
from napari_wsbary.cli.main import main
from napari_wsbary.formats.batch_table import read_batch_table


def average(*more):
    return main(
        ["average", "plate/plate.csv", "--out", "out", "--samples", "150", "--quiet", *more]
    )


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path("out").glob("*/average.wsbary")}


def test_each_group_gets_its_files_and_the_apis_result(plate):
    assert average("--carry", "--align", "rigid") == 0
    assert {path.name for path in Path("out/a").iterdir()} >= {
        *("average.wsbary", "average.tif", "table.csv", "figure.png", "inputs.png", "carried.tif")
    }
    files, labels = ([f"plate/{k}{suffix}.tif" for k in range(3)] for suffix in ("", "_labels"))
    expected = wb.barycenter(files, labels=labels, channel=1, samples=150, align="rigid")
    np.testing.assert_array_equal(wb.load("out/a/average.wsbary").partners, expected.partners)
    assert pd.read_csv("out/b/carried.csv")["replicate"].tolist() == ["dish 3"] * 2 + ["dish 5"] * 2


def test_a_bad_file_costs_only_its_group(plate, capsys):
    Path("plate/0.tif").write_bytes(b"junk")
    assert average() == 1
    assert "0.tif" in capsys.readouterr().err
    assert [path.name for path in Path("out").iterdir()] == ["b"]


def test_resuming_redoes_only_what_has_changed(plate):
    average()
    first = stamps()
    assert (average(), stamps()) == (0, first)
    times = os.stat("plate/5.tif")
    Path("plate/5.tif").write_bytes(Path("plate/3.tif").read_bytes())
    os.utime("plate/5.tif", ns=(times.st_atime_ns, times.st_mtime_ns))
    average()
    assert [path.parent.name for path, stamp in stamps().items() if stamp != first[path]] == ["b"]
    average("--seed", "1")
    assert wb.load("out/a/average.wsbary").settings.seed == 1


def test_the_users_files_are_not_overwritten_unasked(plate, capsys):
    average()
    Path("out/a/table.csv").write_text("my edits", "utf-8")
    assert average("--seed", "1") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert Path("out/a/table.csv").read_text("utf-8") == "my edits"
    assert average("--seed", "1", "--overwrite") == 0
    assert "distance" in pd.read_csv("out/a/table.csv")


def test_a_full_disk_leaves_no_half_file_and_the_run_resumes(plate, monkeypatch):
    replace = os.replace

    def full_at_the_table(source, target):
        if Path(target) == Path("out/a/table.csv"):
            raise OSError(28, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full_at_the_table)
        assert average() == 1
    assert {path.name for path in Path("out/a").iterdir()} == {
        "run.json",
        "average.wsbary",
        "average.tif",
    }
    assert average() == 0
    assert Path("out/a/table.csv").exists()


def test_a_groups_name_stays_inside_the_output_folder(plate):
    plate.write_text(
        plate.read_text("utf-8").replace(",a,", ",../x,").replace(",b,", ",..:x,"), "utf-8"
    )
    assert average() == 0
    assert len(stamps()) == 2
    assert not Path("x").exists()


def test_compare_and_distance(plate, capsys):
    assert main(["compare", "plate/plate.csv", "--samples", "150", "--out", "out"]) == 0
    row = pd.read_csv("out/comparison/comparison.csv").iloc[0]
    assert (row["permuted"], row["n_a"], row["n_b"], row["smallest_p"]) == ("replicates", 3, 2, 0.1)
    capsys.readouterr()
    assert main(["distance", "plate/0.tif", "plate/5.tif", "--channel", "0", "--p", "1"]) == 0
    assert float(capsys.readouterr().out) == wb.distance(
        "plate/0.tif", "plate/5.tif", channel=0, p=1
    )


@pytest.mark.parametrize(
    "more",
    [["--samples", "0"], ["--settings", "absent.json"], ["--align", "x"], ["--workers", "0"]],
)
def test_a_wrong_command_ends_with_2(plate, capsys, more):
    assert average(*more) == 2
    assert capsys.readouterr().err.startswith("wsbary: ")


@pytest.mark.parametrize("command", [[], ["average"], ["compare"], ["distance"]])
def test_help_has_examples(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--help"])
    assert "examples:" in capsys.readouterr().out


def test_the_command_loads_no_qt_and_needs_no_utf8(plate):
    code = (
        "import sys; from napari_wsbary.cli.main import main;"
        "assert main(['compare', 'plate/plate.csv', '--out', 'out', '--samples', '99']) == 0;"
        "assert not {'napari', 'qtpy', 'PyQt6', 'PySide6'} & set(sys.modules)"
    )
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "DISPLAY": ""}
    subprocess.run([sys.executable, "-c", code], env=os.environ | plain, check=True, timeout=200)


@pytest.mark.parametrize(
    "text",
    [
        "file,group,weight,channel\nsub/a.tif,001,0.5,2\n",
        "\ufeffPlate 7;;;\r\n\r\nFile "
        ";Group;Weight;Channel;notes\r\nsub\\a.tif;001;0,5;2,0;x\r\n;;;\r\n",
        '"channel"\t"weight"\t"file"\t"group"\n2.0\t5E-01\t"sub/a.tif"\t"001"',
    ],
)
def test_the_table_reads_as_spreadsheets_save_it(tmp_path, text):
    (tmp_path / "t.csv").write_bytes(text.encode())
    (row,) = read_batch_table(tmp_path / "t.csv")
    assert (row.file, row.group, row.weight, row.channel) == (tmp_path / "sub/a.tif", "001", 0.5, 2)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,x,1\nb,,1", "line 3, has no group"),
        ("a,Ctrl,1\nb,ctrl,1", "Spell"),
        ("a,x,much", "not a number"),
        ("a,x,-1", "weight"),
        ("a,x,2\nb,x,", "line 3, has no weight"),
    ],
)
def test_a_doubtful_table_gets_a_message(tmp_path, rows, message):
    (tmp_path / "t.csv").write_text(f"file,group,weight\n{rows}", "utf-8")
    with pytest.raises(wb.InputError, match=message):
        read_batch_table(tmp_path / "t.csv")
