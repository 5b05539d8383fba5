"""What is settled about a segmenter once, so that it treats all fields of a study alike."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from napari_wsbary.cells.field import Field
from napari_wsbary.cells.finding.candidates import is_named_transmitted
from napari_wsbary.cells.finding.channels import check_searchable, nuclear_channel
from napari_wsbary.cells.finding.segmenters import CELLPOSE, TriedFunction, labels_by_segmenter
from napari_wsbary.cells.finding.settings import FindSettings
from napari_wsbary.cells.finding.survey import Settled
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.notes import Note


def settled_segmenter(
    finding: FindSettings, fields: Sequence[Field], load: Callable[[Field], Field]
) -> Settled:
    """`load` gives the `fields` their channels. One that is chosen is a number among those."""
    if finding.segmenter == CELLPOSE:
        return _with_cell_stains(finding, list(load(fields[0]).channels))
    if "nuclei" in fields[0].partners:
        return finding, ()
    return _with_function_tried(finding, fields, load), ()


def _with_cell_stains(finding: FindSettings, names: Sequence[str]) -> Settled:
    nuclear = nuclear_channel(names, finding)
    others = [channel for channel in range(len(names)) if channel != nuclear]
    if finding.cell_channel is not None or not others:
        return finding, ()
    stains = [channel for channel in others if not is_named_transmitted(names[channel])] or others
    text = " and ".join(names[channel] for channel in stains)
    note = Note(f"Cellpose looked for the cells in {text}. cell_channel= chooses other channels.")
    return replace(finding, cell_channel=stains[0] if len(stains) == 1 else tuple(stains)), (note,)


def _with_function_tried(
    finding: FindSettings, fields: Sequence[Field], load: Callable[[Field], Field]
) -> FindSettings:
    """The first field in which the function finds cells shows whether it also gives nuclei."""
    function = finding.segmenter
    if not callable(function) or isinstance(function, TriedFunction):
        return finding
    for field in map(load, fields):
        check_searchable(field)
        cells, nuclei = labels_by_segmenter(field, finding)
        if nuclei is not None and finding.diameter != "auto":
            raise InputError(
                "diameter= has no effect, as the segmenter gives the nuclei itself. Drop it, or "
                "let the function return only the cells.",
                option="diameter",
            )
        if nuclei is not None or cells.any():
            return replace(finding, segmenter=TriedFunction(function, nuclei is not None))
    return finding
