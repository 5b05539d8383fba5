"""The work behind the panel's buttons. Each looks at the session now, and returns its steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_wsbary.analyses.atlas.building import AtlasRecipe
from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.recipe import Recipe
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.certificate import certifying
from napari_wsbary.analyses.find_cells import FoundCells, finding_cells
from napari_wsbary.analyses.stability import Stability, checking_stability
from napari_wsbary.analyses.study import MadeLabels, StudyResult
from napari_wsbary.core.design import TAGS
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.steps import Steps, Workers
from napari_wsbary.dataset.dataset import Dataset
from napari_wsbary.dataset.making import READING_OPTIONS, dataset_of
from napari_wsbary.dataset.picks import Pick
from napari_wsbary.formats.packed import Packed
from napari_wsbary.session import stains
from napari_wsbary.session.jobs import Job, average_job, average_settings
from napari_wsbary.session.results import title_of
from napari_wsbary.session.session import Session


def average_recipe(job: Job) -> Recipe:
    return Recipe.of(job.dataset, job.options)


def repeatable_average(session: Session) -> StudyResult | None:
    """The current result, if it is an average that the panel has made."""
    current = session.current
    job = None if current is None else session.job_of(current)
    return None if job is None or job.goal == "atlas" else current


def dataset_as_read(job: Job) -> Dataset:
    """The job's rows with their settings and every cell, for a look at the mass."""
    options = {name: value for name, value in job.arguments.items() if name in READING_OPTIONS}
    return dataset_of(job.dataset, options)


def rows_to_glimpse(session: Session) -> dict[str, Dataset | InputError]:
    """Each ticked row by itself as an average would read it, or why it cannot, by its key."""
    table = session.table
    keys = [table.key_of(row) for row in table.ticked_rows]
    try:
        job = average_job(table, average_settings(table, session.options))
    except InputError:
        return {}  # The table says what is wrong with it as a whole.
    rows: dict[str, Dataset | InputError] = {}
    for key, row in zip(keys, job.dataset.rows, strict=True):
        try:
            rows[key] = dataset_as_read(replace(job, dataset=Dataset([row])))
        except InputError as error:
            rows[key] = error
    return rows


def checking_accuracy(average: Barycenter) -> Steps[tuple[str, Stability]]:
    """A sentence on the guarantee, and how far the average would move."""
    certificate = certifying(average, None, {}) if average.settings.p == 2 else None
    stability = checking_stability(average, None, {})

    def steps() -> Steps[tuple[str, Stability]]:
        guarantee = "A guarantee on the fit exists for the mean only."
        if certificate is not None:
            guarantee = (yield from certificate).summary
        return guarantee, (yield from stability)

    return steps()


def kept_average(job: Job, average: Barycenter) -> StudyResult:
    title = title_of(average)
    if job.goal == "shape":
        title = f"{title} shapes".strip()
    return StudyResult(average, title, showing=job.showing, left_out=job.left_out, basis=job.basis)


def making_atlas(session: Session, job: Job) -> Steps[StudyResult]:
    if session.table.guide_channel is not None:
        raise InputError(
            "Align on is for Average. Set it to Automatic, and use Point to the right under Atlas "
            "settings."
        )
    return _atlas_steps(AtlasRecipe.of(job.dataset, job.options), job)


def earlier_atlas(session: Session) -> StudyResult | None:
    """An atlas of the ticked fields, or of more or fewer of them."""
    earlier = session.results_of(session.table.field_keys)
    return next((kept for kept in earlier if isinstance(kept.result, Atlas)), None)


def searching(session: Session, job: Job) -> Steps[list[FoundCells]]:
    """Find the cells of a `search_job`. The labels of files are packed as they are found."""
    names = session.options.channel_names.get(stains.stain_names(session.table))
    keep = Packed.of if session.table.from_files else np.asarray
    return finding_cells(job.dataset, job.options, keep=keep, names=names or None)


def searched_layers(session: Session, job: Job) -> list[Pick]:
    """The layers of each field of a `search_job`, which may have joined several picks."""
    fields = []
    for row in job.dataset.rows:
        pick = session.table.pick_of_row(row)
        if len(row.images) > len(pick.items):
            pick = replace(pick, items=tuple(row.images.values()))
        fields.append(pick)
    return fields


def keep_found(session: Session, job: Job, searches: Sequence[FoundCells]) -> None:
    """Give files their labels, and forget the ticks of the cells that had those numbers."""
    table, rows = session.table, job.dataset.rows
    labels = {}
    for row, search in zip(rows, searches, strict=True):
        cells, nuclei = search
        if isinstance(cells, Packed):
            packed_nuclei = nuclei if isinstance(nuclei, Packed) else None
            made = MadeLabels(cells, packed_nuclei, search.methods, search.diameter)
            labels[table.key_of(row)] = made
    table.keep_labels(labels)
    keys = {item.id.key for row in rows for item in row.items}
    session.forget_ticks([cell for cell in table.choices.unticked_cells if cell.field.key in keys])


def browsing_recipe(session: Session, kept: StudyResult | None = None) -> AtlasRecipe:
    """For looking at all cells, ticked or not. Those that an atlas found are found as then."""
    if kept is None or kept.found_by is None:
        return _recipe_of_all_cells(session)
    job = session.job_of(kept)
    if job is not None:
        return AtlasRecipe.of(job.dataset, job.options)
    found_by = session.job("atlas").found_by
    if found_by is None or found_by._replace(diameter=kept.found_by.diameter) != kept.found_by:
        raise InputError("The cells are now found in another way.")
    recipe = _recipe_of_all_cells(session)
    return replace(recipe, finding=replace(recipe.finding, diameter=kept.found_by.diameter))


def _recipe_of_all_cells(session: Session) -> AtlasRecipe:
    job = session.job("atlas")
    options = {name: value for name, value in job.arguments.items() if name not in TAGS}
    recipe = AtlasRecipe.of(job.dataset, options)
    # The nuclear stain is drawn in blue even where labels have made it needless.
    stain = stains.chosen_stains(session.table, session.options).get("nucleus_channel")
    return replace(recipe, finding=replace(recipe.finding, nucleus_channel=stain))


def _atlas_steps(recipe: AtlasRecipe, job: Job) -> Steps[StudyResult]:
    with Workers(recipe.threads) as workers:
        settled, _ = yield from recipe.settled(workers)
    atlas = yield from replace(recipe, finding=settled.finding).steps()
    atlas = replace(atlas, segmentation=f"{job.labelling} {atlas.segmentation}".strip())
    kept = StudyResult(atlas, title_of(atlas), left_out=job.left_out, basis=job.basis)
    if job.found_by is not None:
        kept.found_by = job.found_by._replace(diameter=settled.finding.diameter)
    return kept
