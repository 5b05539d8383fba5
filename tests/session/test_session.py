"""The session by itself: from files to a saved study, with no viewer."""

import json
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from painting import correct

import napari_wsbary as wb
from napari_wsbary.analyses.study import MAIN, TagRule
from napari_wsbary.core.steps import finish
from napari_wsbary.session import runs
from napari_wsbary.session.comparing import Comparing
from napari_wsbary.session.jobs import search_job
from napari_wsbary.session.questions import Sorting, Variation
from napari_wsbary.session.script import atlas_script, average_script
from napari_wsbary.session.searches import keep_found
from napari_wsbary.session.session import Session
from napari_wsbary.session.study_file import StudyFile, Whereabouts

TESTS = Path(__file__).parents[1]
SAMPLES = TESTS.parent / "sample_stacks"
FORMAT_3 = TESTS / "formats/format_3/study.wsbary"


@pytest.fixture
def folder(tmp_path):
    for name in "simulated_fields", "simulated_field_labels":
        shutil.copytree(SAMPLES / name, tmp_path / "work" / name)
    return tmp_path / "work"


@pytest.fixture
def session(folder):
    """Two fields of 16 cells each, with no labels."""
    session = Session()
    session.table.add_files([folder / "simulated_fields"])
    session.table.set_tag_rule("group", TagRule("name part", 0))
    session.choose_stain("nucleus_channel", "nucleus")
    return session


def make_atlas(session):
    job = session.job("atlas")
    session.add(finish(runs.making_atlas(session, job)), job)
    return session.current


def find_cells(session):
    job = search_job(session.table, session.options)
    keep_found(session, job, finish(runs.searching(job)))


def save(session, path):
    session.file.writer(session.study(), session.table, path, [])()
    return path


def opened(path, session=None):
    session = session or Session()
    session.open(Whereabouts.of(wb.load(path), path).moved_study(), StudyFile(path))
    return session


def run_script(script):
    namespace = {}
    exec(script.replace("wb.add_to_viewer(viewer, ", "print("), namespace)
    return namespace


def test_it_imports_neither_qt_nor_napari():
    code = (
        "import sys\n"
        "from napari_wsbary.session import questions, runs, script, session, settings_files\n"
        "session.Session().table.add_files([sys.argv[1]])\n"
        "assert not {'qtpy', 'PyQt6', 'PySide6', 'napari'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code, SAMPLES / "simulated_fields"], check=True)


def test_its_atlas_is_that_of_the_api_and_of_its_script(session, folder):
    session.table.add_files([folder / "simulated_field_labels"])
    session.set_settings("atlas", {"background": [30, 10]})
    kept = make_atlas(session)
    by_hand = wb.atlas(
        folder / "simulated_fields",
        cells=folder / "simulated_field_labels",
        nucleus_channel="nucleus",
        background=(30, 10),
        group=["control", "treated"],
    )
    by_script = run_script(atlas_script(session.job_of(kept)))["atlas"]
    for atlas in by_hand, by_script:
        np.testing.assert_array_equal(atlas.mean.data, kept.result.mean.data)
        assert atlas.table["group"].tolist() == kept.result.table["group"].tolist()


def test_the_script_of_a_batch_table_keeps_each_rows_channel_weight_and_group(folder):
    lines = [
        "file,channel,weight,group",
        "simulated_fields/control.tif,nucleus,1,a",
        "simulated_fields/treated.tif,protein,3,b",
    ]
    (folder / "table.csv").write_text("\n".join(lines))
    session = Session()
    session.table.add_files([folder / "table.csv"])
    session.set_settings("average", {"samples": 200})
    job = session.job("average")
    average = finish(runs.average_recipe(job).steps())
    assert [info.channel for info in average.infos] == ["nucleus", "protein"]
    assert average.table["weight"].tolist() == [0.25, 0.75]
    assert average.table["group"].tolist() == ["a", "b"]
    np.testing.assert_array_equal(run_script(average_script(job))["result"].points, average.points)


def test_a_saved_session_opens_as_it_was_after_a_move(session, folder):
    find_cells(session)
    kept = make_atlas(session)
    session.tick_cell(kept.result.infos[3].cell, False)
    session.table.type_tag(session.table.rows[0], "replicate", "day 1")
    session.name_channels(["DNA", "YAP"])
    session.answer("classes", "count", 3)
    session.style_channel(kept, "protein", ("YAP", "#00ffff"))
    session.tick_panel("Merge", False)
    session.set_figure_width(90)
    save(session, folder / "study.wsbary")

    later = opened(folder.rename(folder.with_name("moved")) / "study.wsbary")
    assert later.options == session.options
    assert later.current.id == kept.id
    assert later.current.panels == {(MAIN, "Merge"): False}
    assert later.palette.channel("protein") == "YAP"
    assert [later.table.tag_of(row, "replicate") for row in later.table.rows] == ["day 1", ""]
    assert [later.table.labels_status(row) for row in later.table.rows] == ["found", "found"]
    assert Sorting(later).answers() == {"by": "", "count": 3}
    assert set(kept.result.names) - set(make_atlas(later).result.names) == {kept.result.names[3]}


def test_a_snapshot_is_left_alone_by_later_edits(session):
    kept = make_atlas(session)
    session.table.type_tag(session.table.rows[0], "group", "before")
    study = session.study()
    session.table.type_tag(session.table.rows[0], "group", "after")
    session.style_group(kept, "control", ("DMSO", ""))
    session.set_setting("atlas", "seed", 4)
    assert {"group": "before"} in study.table_choices.typed_tags.values()
    assert not study.chosen.group_styles
    assert not study.options.atlas


@pytest.mark.parametrize("version", [3, 4])
def test_a_study_that_is_opened_twice_has_its_results_once(session, tmp_path, version):
    path = FORMAT_3
    if version == 4:
        make_atlas(session)
        path = save(session, tmp_path / "study.wsbary")
    copy = shutil.copy(path, tmp_path / "copy.wsbary")
    later = opened(Path(copy), opened(path, opened(path)))
    assert [kept.title for kept in later.results] == [wb.load(path).chosen.title]


def test_the_results_of_another_study_stay(session):
    kept = make_atlas(session)
    opened(FORMAT_3, session)
    assert session.results[0] is kept
    assert len(session.results) == 2
    assert session.has_unsaved_work


def test_work_is_unsaved_from_a_result_or_labels_on(session, tmp_path):
    assert not session.has_unsaved_work
    find_cells(session)
    assert session.has_unsaved_work
    make_atlas(session)
    path = save(session, tmp_path / "study.wsbary")
    later = opened(path)
    assert not later.has_unsaved_work
    assert not later.would_lose_work(wb.load(path))
    later.add_finding(later.current, "compare", finish(Comparing(later).steps()))
    assert later.would_lose_work(wb.load(path))
    assert not later.would_lose_work(wb.load(FORMAT_3))


def test_a_tick_fixes_the_diameter_and_is_forgotten_with_another(session):
    kept, notes = make_atlas(session), []
    session.noted.connect(notes.append)
    session.tick_cell(kept.result.infos[0].cell, False, kept.found_by)
    assert session.job("atlas").options["diameter"] == kept.result.finding.diameter
    assert len(session.job("atlas").options["exclude"]) == 1
    assert "exclude" not in session.job("average").options
    assert not notes
    session.set_setting("atlas", "diameter", 30.0)
    assert "exclude" not in session.job("atlas").options
    assert not notes  # It takes a run, and not a mere look.
    make_atlas(session)
    assert len(notes) == 1
    assert not session.table.choices.unticked_cells


def test_a_question_says_what_it_lacks(session):
    assert "first" in Comparing(session).lacks()
    make_atlas(session)
    assert not Comparing(session).lacks()
    with pytest.raises(wb.InputError, match="Press Average"):
        Variation(session).steps()


def test_a_study_of_version_3_is_upgraded_whole(tmp_path):
    """The values are those that the file's widgets had."""
    for path in FORMAT_3, save(opened(FORMAT_3), tmp_path / "again.wsbary"):
        study = wb.load(path)
        choices, options, kept = study.table_choices, study.options, study.chosen
        assert [pick.role for pick in choices.files] == ["image"]
        assert choices.file_options == {"spacing": 1.0, "unit": "µm"}
        assert choices.tag_rules["group"] == TagRule("name part", 1)
        assert [labels.is_corrected for labels in choices.labels.values()] == [True, False]
        assert [(cell.label, by) for cell, by in choices.unticked_cells.items()] == [(1, "found")]
        assert options.stains == {"nucleus_channel": "channel 0"}
        assert options.channel_names == {("channel 0", "channel 1"): ("DNA", "protein")}
        assert options.answers["split", "bins"] == 3
        assert options.answers["classes", "count"] == "auto"
        assert options.answers["morph", "align"] == "none"
        assert options.answers["time_course", "frames"] == "available"
        assert options.figure_of == "compare"
        assert options.figure_width == 100
        assert list(kept.findings) == ["regions", "compare"]
        assert kept.panels == {("compare", "Merge"): False}
        assert kept.channel_styles == {"protein": ("YAP", "#00ffff")}
        assert kept.group_styles == {"treated": ("drug", "#009e73")}


def test_a_result_of_version_3_still_knows_when_it_is_out_of_date():
    session = opened(FORMAT_3)
    assert not session.is_stale(session.current)
    session.table.set_file_options(spacing=2.0)
    assert session.is_stale(session.current)


def record_of_the_study(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("result.json"))["records"][-1]


def test_a_study_knows_its_panels_by_id_and_their_channels_by_their_own_names(tmp_path):
    session = opened(FORMAT_3)
    session.show_in_figure(MAIN)
    for name in "3D view", "YAP", "YAP profile", "YAP polarity":
        session.tick_panel(name, True)
    path = save(session, tmp_path / "study.wsbary")
    assert record_of_the_study(path)["results"][0]["panels"] == [
        {"of": "compare", "id": "merge", "is_shown": False},
        {"of": "main", "id": "view_in_3d", "is_shown": True},
        {"of": "main", "id": "map", "channel": "protein", "is_shown": True},
        {"of": "main", "id": "profile", "channel": "protein", "is_shown": True},
        {"of": "main", "name": "YAP polarity", "is_shown": True},
    ]
    assert wb.load(path).chosen.panels == session.current.panels


def test_the_ids_of_panels_stand_for_what_the_figure_has(tmp_path):
    session = opened(FORMAT_3)
    session.show_in_figure(MAIN)
    for name in wb.figure(session.figure_study()).panels:
        session.tick_panel(name, True)
    (kept,) = record_of_the_study(save(session, tmp_path / "study.wsbary"))["results"]
    ids = {panel.get("id") for panel in kept["panels"] if panel["of"] == MAIN}
    assert ids == {"merge", "map", "typical_cells", "profile", "footnote", None}


def test_the_keys_of_a_study_are_those_of_version_4(tmp_path):
    """More may join them, but none may go or change its meaning."""
    study = record_of_the_study(save(opened(FORMAT_3), tmp_path / "study.wsbary"))
    released = [
        (study, "kind results current options table layers origins folder notes"),
        (study["results"][0], "id result title showing findings channels groups panels"),
        (study["results"][0], "left_out found_by basis"),
        (study["options"], "goal average atlas stains channel_names question answers"),
        (study["options"], "figure_of figure_width"),
        (study["table"], "from_files files file_options selected_layers roles axes channel"),
        (study["table"], "channels_are_cells guide_channel ticks weights tag_rules typed_tags"),
        (study["table"], "labels unticked_cells"),
    ]
    for record, keys in released:
        assert record.keys() >= set(keys.split())


def test_a_channel_that_is_renamed_keeps_its_ticks():
    session = opened(FORMAT_3)
    session.show_in_figure(MAIN)
    for name in "YAP", "YAP profile", "YAP nucleus/cytoplasm":
        session.tick_panel(name, False)
    session.style_channel(session.current, "protein", ("TAZ", ""))
    panels = wb.figure(session.figure_study()).panels
    assert not any(panels[name] for name in ("TAZ", "TAZ profile", "TAZ nucleus/cytoplasm"))
    assert panels["DNA"]


def test_a_cell_of_an_old_result_is_not_taken_for_the_one_that_now_has_its_number(session):
    find_cells(session)
    kept = make_atlas(session)
    cell = kept.result.infos[0].cell
    correct(session, replace(cell, label=None), lambda labels: labels)
    session.check_numbers(kept, cell)
    session.set_setting("atlas", "diameter", 12.0)
    find_cells(session)  # It spares the corrected field.
    session.check_numbers(kept, cell)
    with pytest.raises(wb.InputError, match="new numbers"):
        session.check_numbers(kept, kept.result.infos[-1].cell)


def test_a_result_is_out_of_date_with_other_labels_or_a_cell_ticked_again(session, folder):
    other_labels = shutil.copytree(folder / "simulated_field_labels", folder / "other_labels")
    session.table.add_files([folder / "simulated_field_labels"])
    cell = make_atlas(session).result.infos[0].cell
    session.tick_cell(cell, False)
    kept = make_atlas(session)
    session.table.choose_channel(1)  # An atlas takes them all.
    assert not session.is_stale(kept)
    session.tick_cell(cell, True)
    assert session.is_stale(kept)
    session.tick_cell(cell, False)
    session.remove_files(session.table.picks[-1])
    session.table.add_files([other_labels])
    assert session.is_stale(kept)


def test_another_study_would_lose_typed_groups(session):
    assert not session.would_lose_work(wb.load(FORMAT_3))
    session.table.type_tag(session.table.rows[0], "group", "DMSO")
    assert session.would_lose_work(wb.load(FORMAT_3))


def test_the_accuracy_is_checked_with_labels_that_were_found(session, folder):
    find_cells(session)
    session.set_settings("average", {"samples": 100})
    job = session.job("shape")
    session.add(runs.kept_average(job, finish(runs.average_recipe(job).steps())), job)
    _, stability = finish(runs.checking_accuracy(session.current.result))
    save(session, folder / "study.wsbary")
    later = opened(folder.rename(folder.with_name("moved")) / "study.wsbary")
    _, again = finish(runs.checking_accuracy(later.current.result))
    np.testing.assert_array_equal(again.floors, stability.floors)


def test_a_study_knows_when_any_file_of_labels_has_changed(session, folder):
    session.table.add_files([folder / "simulated_field_labels"])
    path = save(session, folder / "study.wsbary")
    first, second = sorted((folder / "simulated_field_labels").iterdir())
    shutil.copy(second, first)
    assert Whereabouts.of(wb.load(path), path).changed == [str(first)]
