"""The record of a study. Its keys, and the ids of roles, rules, questions and panels, stay."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, get_args

from napari_wsbary.analyses.study import (
    QUESTION_TITLES,
    Basis,
    FoundBy,
    Goal,
    MadeLabels,
    Numbering,
    Options,
    SavedLayer,
    Study,
    StudyResult,
    Style,
    TableChoices,
    TagRule,
    TagRuleKind,
)
from napari_wsbary.core.tracing_options import TRACING_OPTIONS
from napari_wsbary.dataset.file_picks import pick_of_paths
from napari_wsbary.dataset.picks import ROLE_NAMES, Pick
from napari_wsbary.formats.origins import Origin
from napari_wsbary.formats.packed import Packed
from napari_wsbary.formats.packed_fields import FieldPlace, PackedFields
from napari_wsbary.formats.wsbary.cells import (
    cell_id_record,
    note_records,
    read_cell_id,
    read_notes,
)
from napari_wsbary.formats.wsbary.columns import read_table, table_record
from napari_wsbary.formats.wsbary.container import Record
from napari_wsbary.rendering.palette import Palette
from napari_wsbary.store.parts import Earlier, Refer

_WHOLE_FILE = FieldPlace()
_FIRST_FINDER = {"diameter": "auto", "nucleus_channel": None, "cell_channel": None, "project": None}
"""The options that every record of a search has, with their defaults."""
_RESTORED = "The study has it so."
_LAYER_KINDS = {
    "image": "Image",
    "labels": "Labels",
    "points": "Points",
    "shapes": "Shapes",
    "tracks": "Tracks",
}
_PANEL_NAMES = {
    "average": "Average",
    "average_shape": "Average shape",
    "both_averages": "Averages",
    "difference": "Difference",
    "explained_variance": "variance by mode",
    "filament_angle": "filament angle",
    "footnote": "Footnote",
    "group_averages": "Average of each group",
    "halves": "Halves",
    "merge": "Merge",
    "mode_scores": "cells by mode",
    "morph": "Morph",
    "time_course": "Time course",
    "typical_cells": "Typical cells",
    "variation": "Variation",
    "view_in_3d": "3D view",
}
"""What a figure calls its panels today, by their ids."""
_CHANNEL_PANEL_NAMES = {"map": "{}", "profile": "{} profile", "change": "{}, change"}
"""The same for the panels that each channel has, with a gap for its name."""


def to_record(study: Study, refer: Refer) -> Record:
    return {
        "results": [_result_record(kept, refer) for kept in study.kept],
        "current": None if study.current is None else study.current.id,
        "options": _options_record(study.options),
        "table": _table_record(study.table_choices),
        "layers": [_layer_record(layer) for layer in study.layers],
        "origins": [
            {"path": origin.path, "witness": origin.witness, "checksum": origin.checksum}
            for origin in study.origins
        ],
        "folder": study.folder,
    }


def from_record(record: Record, earlier: Earlier) -> Study:
    results = {kept["id"]: _read_result(kept, earlier) for kept in record["results"]}
    if len(results) < len(record["results"]):
        raise ValueError("two of its results have one id")
    return Study(
        kept=tuple(results.values()),
        current=None if record["current"] is None else results[record["current"]],
        options=_read_options(record["options"]),
        table_choices=_read_table_choices(record["table"]),
        layers=tuple(map(_read_layer, record["layers"])),
        origins=tuple(
            Origin(origin["path"], origin["witness"], origin["checksum"])
            for origin in record["origins"]
        ),
        folder=record["folder"],
        notes=read_notes(record["notes"]),
    )


def _result_record(kept: StudyResult, refer: Refer) -> Record:
    basis = kept.basis
    return {
        "id": kept.id,
        "result": refer(kept.result),
        "title": kept.title,
        "showing": kept.showing,
        "findings": {question: refer(finding) for question, finding in kept.findings.items()},
        "channels": kept.channel_styles,
        "groups": kept.group_styles,
        "panels": [
            {"of": part, **_panel_record(name, kept), "is_shown": is_shown}
            for (part, name), is_shown in kept.panels.items()
        ],
        "left_out": [cell_id_record(cell) for cell in kept.left_out.values()],
        "found_by": None if kept.found_by is None else found_by_record(kept.found_by),
        "basis": None if basis is None else {"settings": basis.settings, "fields": basis.fields},
    }


def _read_result(record: Record, earlier: Earlier) -> StudyResult:
    basis, found_by = record["basis"], record["found_by"]
    channel_styles = dict(record["channels"])
    for question in record["findings"]:
        _check_known(question, QUESTION_TITLES, "question")
    return StudyResult(
        result=earlier[record["result"]],
        title=record["title"],
        id=record["id"],
        showing=dict(record["showing"]),
        findings={question: earlier[index] for question, index in record["findings"].items()},
        channel_styles=channel_styles,
        group_styles=dict(record["groups"]),
        panels={
            (panel["of"], _read_panel_name(panel, channel_styles)): panel["is_shown"]
            for panel in record["panels"]
        },
        left_out={cell.full_name: cell for cell in map(read_cell_id, record["left_out"])},
        found_by=None if found_by is None else read_found_by(found_by),
        basis=None if basis is None else Basis(dict(basis["settings"]), dict(basis["fields"])),
    )


def _panel_record(name: str, kept: StudyResult) -> Record:
    """Its id. One that is named after a measure or a region has its name in ``panels=``."""
    channels = getattr(kept.result, "channels", ())
    for channel in channels:
        shown_as = Palette(kept.channel_styles).channel(channel)
        for panel_id, pattern in _CHANNEL_PANEL_NAMES.items():
            if name == pattern.format(shown_as):
                return {"id": panel_id, "channel": channel}
    for panel_id, panel_name in _PANEL_NAMES.items():
        if name == panel_name:
            return {"id": panel_id}
    return {"name": name}


def _read_panel_name(record: Record, channel_styles: Mapping[str, Style]) -> str:
    if "name" in record:
        return str(record["name"])
    if "channel" in record:
        _check_known(record["id"], _CHANNEL_PANEL_NAMES, "panel")
        shown_as = Palette(channel_styles).channel(record["channel"])
        return _CHANNEL_PANEL_NAMES[record["id"]].format(shown_as)
    _check_known(record["id"], _PANEL_NAMES, "panel")
    return _PANEL_NAMES[record["id"]]


def _options_record(options: Options) -> Record:
    return {
        "goal": options.goal,
        "average": options.average,
        "atlas": options.atlas,
        "tracing": options.tracing,
        "stains": options.stains,
        "channel_names": [
            {"channels": channels, "names": names}
            for channels, names in options.channel_names.items()
        ],
        "tracks_layer": options.tracks_layer,
        "question": options.question,
        "answers": [
            {"question": question, "choice": choice, "answer": answer}
            for (question, choice), answer in options.answers.items()
        ],
        "figure_of": options.figure_of,
        "figure_width": options.figure_width,
    }


def _read_options(record: Record) -> Options:
    _check_known(record["goal"], get_args(Goal), "goal")
    _check_known(record["question"], QUESTION_TITLES.keys() - {"compare"}, "question")
    average, atlas = dict(record["average"]), dict(record["atlas"])
    # An older study has a width for each. That of the last run holds.
    older = _take_tracing(average), _take_tracing(atlas)
    last, other = reversed(older) if record["goal"] == "atlas" else older
    return Options(
        goal=record["goal"],
        average=average,
        atlas=atlas,
        tracing=dict(record.get("tracing", last or other)),
        stains=dict(record["stains"]),
        channel_names={
            tuple(naming["channels"]): tuple(naming["names"]) for naming in record["channel_names"]
        },
        tracks_layer=record.get("tracks_layer"),
        question=record["question"],
        answers={
            (answer["question"], answer["choice"]): answer["answer"] for answer in record["answers"]
        },
        figure_of=record["figure_of"],
        figure_width=record["figure_width"],
    )


def _take_tracing(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: settings.pop(name) for name in TRACING_OPTIONS if name in settings}


def _table_record(choices: TableChoices) -> Record:
    return {
        "from_files": choices.from_files,
        "files": [{"role": pick.role, "paths": pick.paths} for pick in choices.files],
        "file_options": choices.file_options,
        "selected_layers": choices.selected_layers,
        "roles": choices.roles,
        "axes": choices.axes,
        "channels_are_cells": choices.channels_are_cells,
        "channel": choices.channel,
        "guide_channel": choices.guide_channel,
        "ticks": choices.ticks,
        "weights": choices.weights,
        "tag_rules": {
            tag: {"kind": rule.kind, "which": rule.which} for tag, rule in choices.tag_rules.items()
        },
        "typed_tags": choices.typed_tags,
        "labels": {
            key: _field_record(labels, _WHOLE_FILE) | _making_record(labels)
            for key, labels in choices.labels.items()
            if _WHOLE_FILE in labels.cells.images
        },
        "labels_by_field": {
            key: _labels_by_field_record(labels)
            for key, labels in choices.labels.items()
            if _WHOLE_FILE not in labels.cells.images
        },
        "unticked_cells": [
            {"cell": cell_id_record(cell), "numbering": _numbering_record(numbering)}
            for cell, numbering in choices.unticked_cells.items()
        ],
    }


def _read_table_choices(record: Record) -> TableChoices:
    for role in record["roles"].values():
        _check_known(role, ROLE_NAMES, "role")
    labels = {key: _read_labels(made, [made]) for key, made in record["labels"].items()}
    for key, made in record.get("labels_by_field", {}).items():
        labels[key] = _read_labels(made, made["fields"])
    return TableChoices(
        from_files=record["from_files"],
        files=list(map(_read_files, record["files"])),
        file_options=dict(record["file_options"]),
        selected_layers=list(record["selected_layers"]),
        roles=dict(record["roles"]),
        axes=dict(record["axes"]),
        channels_are_cells=record["channels_are_cells"],
        channel=record["channel"],
        guide_channel=record["guide_channel"],
        ticks=dict(record["ticks"]),
        weights=dict(record["weights"]),
        tag_rules={tag: _read_tag_rule(rule) for tag, rule in record["tag_rules"].items()},
        typed_tags={key: dict(tags) for key, tags in record["typed_tags"].items()},
        labels=labels,
        unticked_cells={
            read_cell_id(tick["cell"]): _read_numbering(tick["numbering"])
            for tick in record["unticked_cells"]
        },
    )


def _read_tag_rule(record: Record) -> TagRule:
    _check_known(record["kind"], get_args(TagRuleKind), "rule for groups")
    return TagRule(record["kind"], record["which"])


def _read_files(record: Record) -> Pick:
    _check_known(record["role"], ROLE_NAMES, "role")
    return pick_of_paths(record["paths"], record["role"], _RESTORED)


def _numbering_record(numbering: Numbering) -> Record:
    return {"labels": numbering} if isinstance(numbering, str) else found_by_record(numbering)


def _read_numbering(record: Record) -> Numbering:
    return str(record["labels"]) if "labels" in record else read_found_by(record)


def found_by_record(found_by: FoundBy) -> Record:
    return {name: found_by.settled.get(name, usual) for name, usual in _FIRST_FINDER.items()} | {
        "settled": dict(found_by.settled),
        "asked": dict(found_by.asked),
        "survey": note_records(found_by.notes),
        "light_from": found_by.light_from,
        "finder": found_by.finder,
    }


def read_found_by(record: Record) -> FoundBy:
    if "finder" not in record:
        options = {name: record[name] for name in _FIRST_FINDER if record[name] is not None}
        return FoundBy(options, options, finder=0)
    return FoundBy(
        settled=dict(record["settled"]),
        asked=dict(record["asked"]),
        notes=read_notes(record["survey"]),
        light_from=record["light_from"],
        finder=record["finder"],
    )


def _labels_by_field_record(labels: MadeLabels) -> Record:
    fields = [
        {"place": (place.scene, place.position, place.frame)} | _field_record(labels, place)
        for place in labels.cells.images
    ]
    return {"fields": fields} | _making_record(labels)


def _field_record(labels: MadeLabels, place: FieldPlace) -> Record:
    return {
        "cells": _packed_record(labels.cells.images[place]),
        "nuclei": None if labels.nuclei is None else _packed_record(labels.nuclei.images[place]),
        "is_corrected": place in labels.corrected,
    }


def _making_record(labels: MadeLabels) -> Record:
    found_by = labels.found_by
    return {
        "methods": labels.methods,
        "diameter": None if found_by is None else found_by.settled.get("diameter"),
        "found_by": None if found_by is None else found_by_record(found_by),
        "axes": labels.axes,
    }


def _read_labels(making: Record, fields: Sequence[Record]) -> MadeLabels:
    """An older study has the frames of a movie in one image, which is read as it was then."""
    by_place = {FieldPlace(*field.get("place", ())): field for field in fields}

    def images(role: str) -> PackedFields:
        return PackedFields({place: _read_packed(field[role]) for place, field in by_place.items()})

    return MadeLabels(
        cells=images("cells"),
        nuclei=None if fields[0]["nuclei"] is None else images("nuclei"),
        methods=making["methods"],
        found_by=read_found_by(making["found_by"]) if making.get("found_by") else None,
        corrected=frozenset(place for place, field in by_place.items() if field["is_corrected"]),
        axes=tuple(making.get("axes", ())),
    )


def _check_known(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise ValueError(f"this release knows no {what} {name!r}")


def _layer_record(layer: SavedLayer) -> Record:
    properties = dict(layer.properties)
    features = properties.pop("features", None)
    return {
        "key": layer.key,
        "type": layer.kind.lower(),
        "properties": properties,
        "features": None if features is None else table_record(features),
        "path": layer.path,
        "place": layer.place,
        "shape": layer.shape,
        "pixels": _packed_record(layer.data) if isinstance(layer.data, Packed) else None,
        "coordinates": None if isinstance(layer.data, Packed) else layer.data,
    }


def _read_layer(record: Record) -> SavedLayer:
    _check_known(record["type"], _LAYER_KINDS, "kind of layer")
    properties = dict(record["properties"])
    if record["features"] is not None:
        properties["features"] = read_table(record["features"])
    return SavedLayer(
        key=record["key"],
        kind=_LAYER_KINDS[record["type"]],
        properties=properties,
        path=record["path"],
        data=record["coordinates"] if record["pixels"] is None else _read_packed(record["pixels"]),
        place=record["place"],
        shape=record["shape"],
    )


def _packed_record(pixels: Packed) -> Record:
    return {"shape": pixels.shape, "type": pixels.type_name, "zlib": pixels.compressed}


def _read_packed(record: Record) -> Packed:
    return Packed(record["shape"], record["type"], record["zlib"])
