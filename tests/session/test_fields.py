"""Scenes and frames in the session: found, seen, corrected, left out, and kept in a study."""

import json
import zipfile
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from painting import (
    correct,
    counted_field,
    look_at,
    true_labels,
    without_cell,
    write_scenes,
)

import napari_wsbary as wb
from napari_wsbary.analyses.atlas.browsing import field_around
from napari_wsbary.analyses.study import TagRule
from napari_wsbary.core.identity import CellId
from napari_wsbary.core.steps import finish, in_background
from napari_wsbary.formats.packed import Packed
from napari_wsbary.formats.packed_fields import FieldPlace, PackedFields
from napari_wsbary.session import runs
from napari_wsbary.session.corrections import painted_through
from napari_wsbary.session.jobs import search_job
from napari_wsbary.session.script import atlas_script
from napari_wsbary.session.searches import keep_found
from napari_wsbary.session.session import Session
from napari_wsbary.session.settings_files import exported, take_settings
from napari_wsbary.session.study_file import StudyFile, Whereabouts

COUNTS = {(0, 0): 3, (0, 1): 4, (1, 0): 5, (1, 1): 6, (1, 2): 2}
"""The cells of each scene and frame, by which a field is told from all others."""


def session_of(*paths):
    session = Session()
    session.table.add_files(paths)
    session.choose_stain("nucleus_channel", session.table.channels[0])
    return session


@pytest.fixture
def session(tmp_path):
    (tmp_path / "work").mkdir()
    return session_of(write_scenes(tmp_path / "work/dish.ome.tif", [[3, 4], [5, 6, 2]]))


def find_cells(session):
    job = search_job(session.table, session.options)
    keep_found(session, job, finish(runs.searching(job)))


def make_atlas(session):
    job = session.job("atlas")
    session.add(finish(runs.making_atlas(session, job)), job)
    return session.current.result


def counts_in(atlas):
    places = [(info.cell.field.scene, info.cell.frame) for info in atlas.infos]
    return {place: places.count(place) for place in places}


def field_of(session, scene, frame):
    first = CellId(session.table.rows[0].main.id)
    series = look_at(session, first).series
    return next(field for field in series if (field.field.scene, field.frame) == (scene, frame))


def reopened(session, path, moved_to=None):
    session.file.writer(session.study(), session.table, path, [])()
    if moved_to is not None:
        path = path.parent.rename(moved_to) / path.name
    return opened(path)


def opened(path):
    later = Session()
    later.open(Whereabouts.of(wb.load(path), path).moved_study(), StudyFile(path))
    return later


def run_script(session):
    namespace, script = {}, atlas_script(session.job_of(session.current))
    exec(script.replace("wb.add_to_viewer(viewer, ", "print("), namespace)
    return namespace["atlas"]


def test_a_correction_stays_with_its_scene_and_frame(session, tmp_path):
    find_cells(session)
    for (scene, frame), count in COUNTS.items():
        assert look_at(session, field_of(session, scene, frame)).cells.data.max() == count
    correct(session, field_of(session, 1, 1), without_cell(2))
    expected = COUNTS | {(1, 1): 5}
    assert counts_in(make_atlas(session)) == expected
    with pytest.raises(wb.InputError, match="only in this study"):
        run_script(session)
    later = reopened(session, tmp_path / "work/study.wsbary", moved_to=tmp_path / "moved")
    assert not later.is_stale(later.current)
    assert counts_in(make_atlas(later)) == expected
    assert 2 not in look_at(later, field_of(later, 1, 1)).cells.data


def test_a_new_search_spares_the_corrected_frame_and_keeps_the_ticks(session):
    find_cells(session)
    spared, other = field_of(session, 1, 1), field_of(session, 1, 0)
    correct(session, spared, without_cell(2))
    for cell in replace(spared, label=1), replace(other, label=1), field_of(session, 0, 0):
        session.tick_cell(cell, False)
    session.set_setting("atlas", "outline", "ring")
    find_cells(session)
    assert counts_in(make_atlas(session)) == {(0, 1): 4, (1, 0): 4, (1, 1): 4, (1, 2): 2}
    assert session.table.search_of(session.table.rows[0]).settled["outline"] == "ring"


def test_one_frame_of_a_file_of_labels_is_corrected(tmp_path):
    movie = write_scenes(tmp_path / "movie.tif", [[3, 4, 5]])
    path = tmp_path / "movie_masks.tif"
    labels = np.array([true_labels(count) for count in (3, 4, 5)], "u2")
    tifffile.imwrite(path, labels, imagej=True, metadata={"axes": "TYX"})
    before = path.read_bytes()
    session = session_of(movie, path)
    assert session.table.labels_status(session.table.rows[0]) == "file"
    correct(session, field_of(session, None, 1), without_cell(4))
    assert counts_in(make_atlas(session)) == {(None, 0): 3, (None, 1): 3, (None, 2): 5}
    assert path.read_bytes() == before


@pytest.mark.parametrize("axes", ["PTCYX", "TPCYX", "CTPYX"])
def test_positions_and_frames_keep_their_labels_in_any_order_of_axes(tmp_path, axes):
    counts = np.array([[2, 3], [4, 5]])
    pixels = np.array([[counted_field(count) for count in frames] for frames in counts])
    np.save(tmp_path / "plate.npy", pixels.transpose(["PTCYX".index(letter) for letter in axes]))
    session = Session()
    session.table.add_files([tmp_path / "plate.npy"])
    session.table.set_file_options(axes=axes)
    session.choose_stain("nucleus_channel", session.table.channels[0])
    find_cells(session)
    places = [(info.cell.field.position, info.cell.frame) for info in make_atlas(session).infos]
    assert [places.count(place) for place in np.ndindex(2, 2)] == [2, 3, 4, 5]


@pytest.mark.parametrize("is_searched_first", [False, True])
def test_an_unticked_frame_is_counted_saved_and_left_out_by_the_script(
    session, tmp_path, is_searched_first
):
    if is_searched_first:
        find_cells(session)
    make_atlas(session)
    frame = field_of(session, 1, 0)
    session.tick_cell(frame, False)
    assert session.is_stale(session.current)
    assert not session.is_cell_ticked(replace(frame, label=1))
    atlas = make_atlas(session)
    expected = {place: count for place, count in COUNTS.items() if place != (1, 0)}
    assert counts_in(atlas) == expected
    pd.testing.assert_frame_equal(run_script(session).table, atlas.table)
    assert atlas.left_out["reason"].tolist() == ["left out on request"] * 5
    assert not [note for note in atlas.notes if "exclude=" in note and note.level == "warning"]
    later = reopened(session, tmp_path / "work/study.wsbary", moved_to=tmp_path / "moved")
    assert counts_in(make_atlas(later)) == expected


def test_the_sheet_follows_corrections_and_the_table(session, tmp_path):
    find_cells(session)
    sheet = session.sheet
    assert {entry.field for entry in sheet.entries} == {field_of(session, *at) for at in COUNTS}
    field = field_of(session, 0, 1)
    correct(session, field, lambda labels: 0 * labels)
    assert sheet.outdated == [field]
    (records,) = (event.preview for event in runs.checking_corrections(session) if event.preview)
    sheet.take(records)
    assert not sheet.outdated
    assert sheet.entries[0].field == field
    assert "empty" in [flag.kind for flag in sheet.entries[0].flags]
    session.table.set_tag_rule("group", TagRule("folder"))
    assert len(sheet.entries) == len(COUNTS)
    session.remove_files(session.table.picks[0])
    assert not sheet.entries


def test_the_sheet_needs_labels_and_takes_given_ones(tmp_path):
    session = session_of(write_scenes(tmp_path / "a.tif", [[4]]))
    with pytest.raises(wb.InputError, match="Press Find cells"):
        runs.checking_fields(session)
    tifffile.imwrite(tmp_path / "a_masks.tif", true_labels(4).astype("u2"))
    session.table.add_files([tmp_path / "a_masks.tif"])
    session.sheet.take(*finish(runs.checking_fields(session)))
    (entry,) = session.sheet.entries
    session.tick_cell(entry.field, False)
    assert not session.table.ticked_rows
    assert look_at(session, entry.field).cells.data.max() == 4


@pytest.mark.parametrize("is_searched_first", [False, True])
def test_the_survey_reaches_the_atlas_the_study_and_a_settings_file(
    session, tmp_path, is_searched_first
):
    by_api = wb.atlas(tmp_path / "work/dish.ome.tif", nucleus_channel=0)
    if is_searched_first:
        find_cells(session)
    atlas = make_atlas(session)
    assert atlas.finding == by_api.finding
    later = reopened(session, tmp_path / "work/study.wsbary")
    assert later.survey == session.survey
    assert later.survey.notes
    assert set(later.survey.notes) <= set(atlas.notes) & set(by_api.notes)
    options = json.loads(json.dumps(exported(later, "atlas")))
    assert options["diameter"] == by_api.finding.diameter
    fresh = session_of(tmp_path / "work/dish.ome.tif")
    assert not take_settings(fresh, "atlas", options)
    assert runs.browsing_recipe(fresh).finding == by_api.finding


def test_an_unticked_cell_keeps_the_whole_choice_when_other_fields_join(session, tmp_path):
    session.choose_stain("skip_channels", (session.table.channels[1],))
    session.name_channels(["DNA", "skipped", "actin"])
    first = make_atlas(session)
    session.tick_cell(first.infos[0].cell, False, session.current.found_by)
    session.name_channels(["Hoechst", "skipped", "phalloidin"])
    session.table.add_files([write_scenes(tmp_path / "large.tif", [[4] * 8], zoom=2)])
    atlas = make_atlas(session)
    assert atlas.channels == ("Hoechst", "phalloidin")
    assert atlas.finding.diameter == first.finding.diameter
    assert atlas.finding.outline == first.finding.outline
    assert first.names[0] in atlas.left_out["name"].tolist()
    assert run_script(session).table["area"].tolist() == atlas.table["area"].tolist()


def without_keys(record, keys):
    if isinstance(record, dict):
        return {key: without_keys(value, keys) for key, value in record.items() if key not in keys}
    return [without_keys(member, keys) for member in record] if isinstance(record, list) else record


def test_a_study_of_the_first_finder_marks_and_leaves_out_no_wrong_cell(session, tmp_path):
    cell = make_atlas(session).infos[0].cell
    session.tick_cell(cell, False, session.current.found_by)
    path, old_path = tmp_path / "work/study.wsbary", tmp_path / "work/old.wsbary"
    today = reopened(session, path)
    recipe = runs.browsing_recipe(today, today.current)
    assert len(finish(in_background(partial(field_around, recipe, cell, today.palette))).marked)
    new_keys = {"settled", "asked", "survey", "light_from", "finder", "labels_by_field"}
    with zipfile.ZipFile(path) as new, zipfile.ZipFile(old_path, "w") as old:
        for name in new.namelist():
            content = new.read(name)
            if name == "result.json":
                content = json.dumps(without_keys(json.loads(content), new_keys))
            old.writestr(name, content)
    later, notes = opened(old_path), []
    later.noted.connect(notes.append)
    with pytest.raises(wb.InputError, match="other numbers"):
        later.check_numbers(later.current, cell)
    with pytest.raises(wb.InputError, match="another way"):
        runs.browsing_recipe(later, later.current)
    saved = later.current
    assert counts_in(make_atlas(later)) == COUNTS
    assert len(notes) == 1
    assert cell.name in notes[0]
    assert not later.is_stale(later.current)
    assert later.is_cell_ticked(cell, later.current.found_by)
    again = reopened(later, path)
    assert not saved.may_be_replaced
    assert not again.is_cell_ticked(cell, again.results[0].found_by)
    later.remove([saved])
    make_atlas(later)
    assert not later.table.choices.unticked_cells


def test_a_movie_that_an_older_study_holds_in_one_image_is_corrected_by_frame(tmp_path):
    session = session_of(write_scenes(tmp_path / "movie.tif", [[3, 4, 5]]))
    find_cells(session)
    ((key, made),) = session.table.choices.labels.items()

    def in_one(images):
        stack = [image.unpacked() for image in images.images.values()]
        return PackedFields({FieldPlace(): Packed.of(stack)})

    older = replace(made, cells=in_one(made.cells), nuclei=in_one(made.nuclei), found_by=None)
    session.table.keep_labels({key: older})
    later = reopened(session, tmp_path / "study.wsbary")
    correct(later, field_of(later, None, 2), without_cell(1))
    assert counts_in(make_atlas(later)) == {(None, 0): 3, (None, 1): 4, (None, 2): 4}
    session.tick_cell(replace(field_of(session, None, 1), label=4), False)
    find_cells(session)
    assert counts_in(make_atlas(session)) == {(None, 0): 3, (None, 1): 3, (None, 2): 5}


def test_labels_that_lack_a_frame_are_refused():
    image = Packed.of(np.zeros((4, 4), int))
    with pytest.raises(ValueError, match="lack a frame"):
        PackedFields({FieldPlace(frame=0): image, FieldPlace(frame=2): image})


def test_find_cells_tells_its_choices_and_warns_of_a_flagged_frame():
    movie = np.array([counted_field(count) for count in (6, 6, 0, 6)])
    with pytest.warns(wb.InputWarning, match="frame 2"):
        labels = wb.find_cells(movie, axes="TCYX", nucleus_channel=0)
    assert labels[0].max(axis=(1, 2)).tolist() == [6, 6, 0, 6]
    again = wb.find_cells(
        movie[0], axes="CYX", nucleus_channel=0, diameter=labels.diameter, outline=labels.outline
    )
    np.testing.assert_array_equal(again[0], labels[0][0])


def test_a_segmenter_needs_no_diameter():
    labels = wb.find_cells(counted_field(3)[1], segmenter=lambda _: true_labels(3))
    assert labels[0].max() == 3
    assert np.isnan(labels.diameter)


def test_the_shapes_of_found_scenes_are_averaged_and_read_again(session):
    find_cells(session)
    session.tick_cell(field_of(session, 1, 1), False)
    session.set_settings("average", {"samples": 50})
    average = finish(runs.average_recipe(session.job("shape")).steps())
    assert counts_in(average) == {at: count for at, count in COUNTS.items() if at != (1, 1)}
    assert wb.frechet(average) > 0


def test_a_frame_of_a_flattened_stack_is_corrected(tmp_path):
    movie = np.array([counted_field(count) for count in (3, 4)])
    stacks = np.repeat(movie[:, None], 3, axis=1)
    tifffile.imwrite(tmp_path / "a.tif", stacks, imagej=True, metadata={"axes": "TZCYX"})
    session = session_of(tmp_path / "a.tif")
    find_cells(session)
    session.set_setting("atlas", "project", "max")
    correct(session, field_of(session, None, 1), without_cell(1))
    assert counts_in(make_atlas(session)) == {(None, 0): 3, (None, 1): 3}


def test_a_correction_of_a_projection_leaves_the_labels_their_slices(tmp_path):
    stack = np.repeat(counted_field(3)[None], 4, axis=0)
    labels = np.array([true_labels(3, radius) for radius in (0, 9, 14, 9)], "u2")
    labels[0] = 0
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite(tmp_path / "a_masks.tif", labels, imagej=True, metadata={"axes": "ZYX"})
    session = session_of(tmp_path / "a.tif", tmp_path / "a_masks.tif")
    field = CellId(session.table.rows[0].main.id)
    session.set_setting("atlas", "project", "max")
    correct(session, field, without_cell(2))
    session.set_setting("atlas", "project", None)
    np.testing.assert_array_equal(look_at(session, field).cells.data, without_cell(2)(labels))


@pytest.mark.parametrize("seed", range(5))
def test_strokes_through_a_stack_give_the_picture_that_was_painted(seed):
    rng = np.random.default_rng(seed)
    shown, painted = rng.integers(0, 4, (6, 7)), rng.integers(0, 6, (6, 7))
    stack = shown * (rng.random((3, 6, 7)) < 0.5)
    stack[1] = shown
    changed = painted_through(stack, shown, painted)
    np.testing.assert_array_equal(changed.max(axis=0), painted)
    np.testing.assert_array_equal(changed[:, shown == painted], stack[:, shown == painted])


def test_an_unticked_roi_stays_out_when_another_is_corrected(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", counted_field(3), imagej=True, metadata={"axes": "CYX"})
    square = np.array([(0, 0), (28, 0), (28, 28), (0, 28)]) + 10
    rois = [
        roifile.ImagejRoi.frompoints(square + np.array([48 * place, 0]), name=name)
        for place, name in enumerate(["left", "middle", "right"])
    ]
    for roi in rois:
        roi.roitype = roifile.ROI_TYPE.POLYGON
    roifile.roiwrite(tmp_path / "a_rois.zip", rois)
    session = session_of(tmp_path / "a.tif", tmp_path / "a_rois.zip")
    middle = make_atlas(session).infos[1].cell
    assert middle.label == "middle"
    session.tick_cell(middle, False)
    correct(session, replace(middle, label=None), without_cell(1))
    assert [info.label for info in make_atlas(session).infos] == [3]


def test_labels_are_not_used_under_other_axes(tmp_path):
    session, notes = session_of(write_scenes(tmp_path / "a.tif", [[6, 2, 4]])), []
    session.noted.connect(notes.append)
    find_cells(session)
    correct(session, field_of(session, None, 0), without_cell(1))
    later = reopened(session, tmp_path / "study.wsbary")
    for axes, is_used in ("CTYX", False), ("TCYX", True), ("PCYX", False), (None, True):
        later.table.set_file_options(axes=axes)
        assert later.job("atlas").has_labels == is_used
        assert bool(later.table.warnings) != is_used
    session.table.set_file_options(axes="PCYX")
    find_cells(session)
    assert len(make_atlas(session).names) == 12
    assert "corrections" in notes[0]


def test_corrected_cells_get_the_nuclei_of_a_later_search_and_never_lose_theirs(session):
    notes, channels = [], session.table.channels
    session.noted.connect(notes.append)
    session.choose_stain("cell_channel", channels[1])
    session.choose_stain("nucleus_channel", None)
    find_cells(session)
    field = field_of(session, 1, 1)
    correct(session, field, without_cell(2))
    for nuclear_stain, note_count in (channels[0], 0), (None, 1):
        session.choose_stain("nucleus_channel", nuclear_stain)
        find_cells(session)
        assert look_at(session, field).nuclei.data.max() == 6
        assert 2 not in look_at(session, field).cells.data
        assert len(notes) == note_count


def test_a_cell_stain_that_the_survey_takes_back_is_not_given_again(tmp_path):
    image = counted_field(6)
    image[1] = image[0] // 2  # It shows no more than the nuclei do.
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, metadata={"axes": "CYX"})
    session = session_of(tmp_path / "a.tif")
    session.choose_stain("cell_channel", session.table.channels[1])
    first = make_atlas(session)
    assert first.finding.outline == "ring"
    assert "cell_channel" not in exported(session, "atlas")
    session.tick_cell(first.infos[0].cell, False, session.current.found_by)
    assert len(make_atlas(session).names) == len(run_script(session).names) == 5
    find_cells(session)
    assert len(make_atlas(session).names) == len(run_script(session).names) == 5


def test_a_tick_outlasts_a_look_at_another_setting(session):
    cell = make_atlas(session).infos[0].cell
    session.tick_cell(cell, False, session.current.found_by)
    session.set_setting("atlas", "diameter", 12.0)
    runs.browsing_recipe(session)
    exported(session, "atlas")
    session.set_setting("atlas", "diameter", "auto")
    assert cell not in make_atlas(session).cell_ids


def test_a_tick_goes_to_the_cell_at_its_place_or_is_told_to_be_lost(session):
    notes = []
    session.noted.connect(notes.append)
    find_cells(session)
    field, ((key, made),) = field_of(session, 1, 1), session.table.choices.labels.items()
    true_cells = look_at(session, field).cells.data
    # As another finder might have numbered them, with a speck that is no cell.
    renumbered = np.where(true_cells > 0, 7 - true_cells, 0)
    renumbered[:4, :4] = 9
    cells = made.cells.with_image(FieldPlace.of(field), Packed.of(renumbered))
    session.table.keep_labels({key: replace(made, cells=cells, found_by=None)})
    for label in 1, 9:
        session.tick_cell(replace(field, label=label), False)
    find_cells(session)
    assert list(session.table.choices.unticked_cells) == [replace(field, label=6)]
    assert [note.level for note in notes] == ["warning", "info"]
    assert "object 9" in notes[0]


def test_an_atlas_keeps_the_flags_of_the_outlines_that_were_found_for_it(tmp_path):
    session = session_of(write_scenes(tmp_path / "a.tif", [[6]]))
    session.set_setting("atlas", "outline", "single")  # It misses five of the six.
    find_cells(session)
    (entry,) = session.sheet.entries
    assert entry.flags
    assert make_atlas(session).field_table.flags == (entry.flags,)
    session.sheet.take(*finish(runs.checking_fields(session)))
    assert session.sheet.entries[0].flags == entry.flags


def test_a_later_atlas_tells_its_own_channels_and_light(session, tmp_path):
    tifffile.imwrite(
        tmp_path / "even.tif", np.tile(np.linspace(900, 1000, 144, dtype="f4"), (96, 1))
    )
    session.set_setting("atlas", "flat_field", str(tmp_path / "even.tif"))
    session.choose_stain("skip_channels", (session.table.channels[2],))
    find_cells(session)
    corrected = make_atlas(session)
    session.set_setting("atlas", "flat_field", None)
    session.choose_stain("skip_channels", (session.table.channels[1],))
    plain = make_atlas(session)
    assert counts_in(plain) == counts_in(corrected) == COUNTS
    assert not [note for note in plain.notes if "flat_field=" in note and note in corrected.notes]
    assert len([note for note in plain.notes if "skip_channels=" in note]) == 1


def test_a_tick_outlasts_typing_in_what_the_survey_chose_but_not_another_stain(session):
    cell = make_atlas(session).infos[0].cell
    found_by, channels = session.current.found_by, session.table.channels
    session.tick_cell(cell, False, found_by)
    chosen = found_by.settled["cell_channel"]
    session.choose_stain("cell_channel", channels[chosen])
    assert list(session.job("atlas").left_out.values()) == [cell]
    session.choose_stain("cell_channel", channels[3 - chosen])
    assert not session.job("atlas").left_out
