import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_wsbary as wb
from napari_wsbary.cli.main import main
from napari_wsbary.formats.batch_table import read_batch_table
from simulated import disc


def average(*more):
    return main(
        ["average", "plate/plate.csv", "--out", "out", "--samples", "150", "--quiet", *more]
    )


def stamps():
    """When each group's result was written."""
    return {path: path.stat().st_mtime_ns for path in Path("out").glob("*/average.wsbary")}


def test_each_group_gets_its_files_and_the_apis_result(plate):
    assert average("--carry", "--align", "rigid") == 0
    written = set(os.listdir("out/a"))
    assert written >= {"average.wsbary", "average.tif", "table.csv"}
    assert written >= {"figure.png", "inputs.png", "carried.tif"}
    files = [f"plate/{k}.tif" for k in range(3)]
    labels = [f"plate/{k}_labels.tif" for k in range(3)]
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
    assert average() == 0
    assert stamps() == first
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
    assert set(os.listdir("out/a")) == {"run.json", "average.wsbary", "average.tif"}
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
    assert row["permuted"] == "replicates"
    assert row["n_a"] == 3
    assert row["n_b"] == 2
    assert row["smallest_p"] == 0.1
    capsys.readouterr()
    assert main(["distance", "plate/0.tif", "plate/5.tif", "--channel", "0", "--p", "1"]) == 0
    printed = float(capsys.readouterr().out)
    assert printed == wb.distance("plate/0.tif", "plate/5.tif", channel=0, p=1)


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
    assert row.file == tmp_path / "sub/a.tif"
    assert row.group == "001"
    assert row.weight == 0.5
    assert row.channel == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,x,1\nb,,1", "line 3, has no group"),
        ("a,Ctrl,1\nb,ctrl,1", "'Ctrl' and 'ctrl'.*Spell"),
        ("a,x,much", "not a number"),
        ("a,x,-1", "weight"),
        ("a,x,2\nb,x,", "line 3, has no weight"),
    ],
)
def test_a_doubtful_table_gets_a_message(tmp_path, rows, message):
    (tmp_path / "t.csv").write_text(f"file,group,weight\n{rows}", "utf-8")
    with pytest.raises(wb.InputError, match=message):
        read_batch_table(tmp_path / "t.csv")


@pytest.fixture
def field(tmp_path, monkeypatch):
    """Two channels, 50 and 80 above a background of 100."""
    monkeypatch.chdir(tmp_path)
    labels = 1 * disc(centre=(16, 16)) + 2 * disc(centre=(45, 45))
    pixels = np.array([100 + level * (labels > 0) for level in (50, 80)], "u2")
    tifffile.imwrite("a.tif", pixels, imagej=True, metadata={"axes": "CYX"})
    tifffile.imwrite("m.tif", labels.astype("u1"))
    return ["average", "a.tif", "--labels", "m.tif", "--mode", "mask", "--out", "out"]


@pytest.mark.parametrize(
    ("flags", "left"), [([], 100), (["--background", "100"], 0), (["--background", "auto"], 0)]
)
def test_shapes_need_no_channel_and_carry_takes_the_background(field, flags, left):
    assert main([*field, "--carry", *flags]) == 0
    means = pd.read_csv("out/all/carried.csv").filter(like="mean")
    np.testing.assert_allclose(means, [[50 + left, 80 + left]] * 2, rtol=1e-5)


def test_a_damaged_output_is_never_taken_for_done(field, capsys):
    main(field)
    image = Path("out/all/average.tif")
    whole = image.read_bytes()
    image.write_bytes(b"")
    assert main(field) == 0
    assert image.read_bytes() == whole
    with open("out/all/table.csv", "a", encoding="utf-8") as table:
        table.write("my remark\n")
    assert main(field) == 0
    assert "table.csv since edited" in capsys.readouterr().out
    image.write_bytes(whole[:500])
    assert main(field) == 1
    assert main([*field, "--overwrite"]) == 0
    assert image.read_bytes() == whole


def test_a_closed_pipe_fails_no_group_and_a_log_gets_no_bar(plate):
    wsbary = [sys.executable, "-m", "napari_wsbary.cli"]
    words = [*wsbary, "average", "plate/plate.csv", "--out", "out"]
    for _ in "made", "already done":
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            process.stdout.close()
            assert process.stderr.read() == b""
            assert process.wait(200) == 0
        assert len(stamps()) == 2


def test_a_settings_file_may_hold_more_than_a_run_needs_but_a_flag_may_not(field, capsys):
    options = {"mirror": True, "invert": True, "samples": 30}
    Path("s.json").write_text(
        json.dumps({"format": "wsbary-settings", "format_version": 1, "options": options}), "utf-8"
    )
    assert main([*field, "--settings", "s.json"]) == 0
    assert capsys.readouterr().err.count("has no effect") == 2
    assert main([*field, "--mirror"]) == 2
    assert main([*field, "--invert"]) == 1
