"""What Explore can ask. Each question says what it needs, offers and runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from napari_wsbary.analyses.atlas.result import Atlas
from napari_wsbary.analyses.average.result import Barycenter
from napari_wsbary.analyses.bins import USUAL_BINS, split_choices
from napari_wsbary.analyses.carry.result import Carried
from napari_wsbary.analyses.classes import Classes, sorting_cells
from napari_wsbary.analyses.groups.measures import SHAPE
from napari_wsbary.analyses.modes import Modes, finding_modes
from napari_wsbary.analyses.morph import Morph, morphing
from napari_wsbary.analyses.network.cells import may_be_networks
from napari_wsbary.analyses.network.making import Stiffness
from napari_wsbary.analyses.network.series import (
    Averages,
    TypicalNetworks,
    averages_in,
    finding_typical,
)
from napari_wsbary.analyses.network.typical import TypicalNetwork
from napari_wsbary.analyses.result import Result
from napari_wsbary.analyses.shares import Shares, measuring_shares
from napari_wsbary.analyses.split import Split, Splittable, rows_to_sort, splitting
from napari_wsbary.analyses.study import (
    NETWORK,
    NETWORKS_OF_PARTS,
    QUESTION_TITLES,
    TRACES,
    Answer,
)
from napari_wsbary.analyses.time_course import TimeCourse, averaging_frames
from napari_wsbary.analyses.traces.choosing import traceable, usual_measures
from napari_wsbary.analyses.traces.making import traces_of
from napari_wsbary.analyses.traces.result import Traces
from napari_wsbary.core.errors import InputError
from napari_wsbary.core.identity import key_of
from napari_wsbary.core.steps import Steps, in_a_step
from napari_wsbary.core.units import unit_label
from napari_wsbary.dataset.layers import OURS_KEY, RESULT_KEY, Layer, layer_kind
from napari_wsbary.session import trace_options
from napari_wsbary.session.results import Subject, subject_of
from napari_wsbary.session.session import Session
from napari_wsbary.stats.clusters import MOST_CLASSES

REGION = "region"
"""What a layer that is drawn on an average shows, under `OURS_KEY`."""
NO_RESULT = "Choose the cells, and press Average, Typical shape or Where is the signal? first."

Answers = Mapping[str, Any]
"""By the id of each choice."""

NOT_FOLLOWED = (
    "These cells were not followed. Set Follow the cells to Automatic under Cells, and press Where "
    "is the signal? again."
)
_MODES = 3
_MORPH_STEPS = 11
_MOST_BINS = 20


@dataclass(frozen=True)
class Choice:
    """Something that a question lets the user choose."""

    id: str
    label: str
    help: str
    captions: Mapping[Answer, str]
    """By the answers that are offered."""
    usual: Answer | None = None
    """By default the first."""
    takes_several: bool = False
    is_typed: bool = False
    """Whether the answer is any text. Its only caption shows while it is empty."""


class Question:
    """It holds nothing: its subject and the user's answers are those of the session."""

    id: ClassVar[str]
    verb: ClassVar[str]
    purpose: ClassVar[str]
    gives: ClassVar[tuple[type[Result], ...]]
    is_about_a_result: ClassVar[bool] = True
    """If not, it starts from the inputs, and gives a result of its own."""
    has_layers: ClassVar[bool] = True
    offers_layers: ClassVar[bool] = False
    """Whether its choices are among the viewer's layers."""

    def __init__(self, session: Session) -> None:
        self.session = session

    @property
    def title(self) -> str:
        return QUESTION_TITLES[self.id]

    @property
    def part(self) -> str:
        """What a result keeps the finding under."""
        return self.id

    @property
    def subject(self) -> Subject:
        subject = self._subject_if_any()
        if subject is None:
            raise InputError(NO_RESULT)
        return subject

    @property
    def finding(self) -> Result | None:
        """What the current result has to show for this question."""
        current = self.session.current
        finding = None if current is None else current.part(self.part)
        return finding if isinstance(finding, self.gives) else None

    def lacks(self) -> str:
        """What has to be done before it can be asked. Empty if nothing."""
        return NO_RESULT if self.is_about_a_result and self._subject_if_any() is None else ""

    def has_other_answers(self) -> bool:
        """Whether the `finding` is known to be that of other answers than the present ones."""
        return False

    def choices(self) -> list[Choice]:
        """It may be called only if nothing is lacking."""
        return []

    def answers(self) -> dict[str, Answer | None]:
        """Each of the user's answers holds whenever it is on offer."""
        answers: dict[str, Answer | None] = {}
        for choice in self.choices():
            answer = self.session.options.answers.get((self.id, choice.id))
            if choice.takes_several:
                names = answer if isinstance(answer, tuple) else ()
                answers[choice.id] = tuple(name for name in names if name in choice.captions)
            elif answer in choice.captions or (choice.is_typed and isinstance(answer, str)):
                answers[choice.id] = answer
            elif choice.usual is not None:
                answers[choice.id] = choice.usual
            else:
                answers[choice.id] = next(iter(choice.captions), None)
        return answers

    def steps(self) -> Steps[Result]:
        lacking = self.lacks()
        if lacking:
            raise InputError(lacking)
        return self._steps(self.answers())

    def _steps(self, answers: Answers) -> Steps[Result]:
        raise NotImplementedError

    def _subject_if_any(self) -> Subject | None:
        current = self.session.current
        return None if current is None else subject_of(current.result)

    def _layer(self, key: str | None, remedy: str) -> Layer:
        for layer in self.session.layers:
            if key_of(layer) == key:
                return layer
        raise InputError(remedy)


class Measuring(Question):
    id = "regions"
    verb = "Measure the region"
    purpose = "Each channel's profile. Draw a region on the average for each cell's signal in it."
    gives = Shares, Atlas, Carried
    has_layers = False
    offers_layers = True
    _DRAW_ONE = "Press Draw a region, and draw on the average."

    def lacks(self) -> str:
        subject = self._subject_if_any()
        if not isinstance(subject, Atlas | Carried):
            return "Press Where is the signal? first."
        return "" if subject.channels else "This atlas has no images or spots."

    def choices(self) -> list[Choice]:
        of_the_user = filter(is_the_users, self.session.layers)
        regions = [layer for layer in of_the_user if layer_kind(layer) == "Shapes"]
        return [_layer_choice("region", "Region", self._DRAW_ONE, regions, -1)]

    def _steps(self, answers: Answers) -> Steps[Result]:
        region, subject = self._layer(answers["region"], self._DRAW_ONE), self.subject
        if not region.data:
            raise InputError("The region is empty. Select its layer, and draw on the average.")
        assert not isinstance(subject, Barycenter)
        return measuring_shares(subject, region)


class Tracing(Question):
    id = TRACES
    verb = "Show the traces"
    purpose = "How does each cell change over time? Click a trace to see that cell in its movie."
    gives = (Traces,)
    has_layers = False

    def lacks(self) -> str:
        subject = self._subject_if_any()
        if not isinstance(subject, Atlas) or len(subject.frames) < 2:
            return "Choose a movie under Cells, and press Where is the signal? first."
        return NOT_FOLLOWED if subject.tracks is None else ""

    def choices(self) -> list[Choice]:
        atlas = self._atlas
        usual = usual_measures(atlas)
        scales: dict[Answer, str] = {
            "": "None",
            "ratio": "Divide by the baseline",
            "difference": "Subtract the baseline",
        }
        about_baseline = (
            "Automatic takes the frames before the stimulus, or else those before the mean starts "
            "to move. Or type a number of frames, or a span such as 2 to 6."
        )
        about_least = (
            "A cell has responded if it moves beyond its own noise, and by at least this much. "
            "For intensities, ratios and sizes it is a share of the baseline, by default 10%."
        )
        measures = as_captions([*usual, *traceable(atlas)])
        return [
            Choice("measure", "Measure", "The number to follow in each cell.", measures),
            Choice("baseline", "Baseline", about_baseline, {"": "auto"}, is_typed=True),
            Choice("scale", "Scaling", "Each cell is scaled to its own baseline.", scales),
            Choice("least_change", "Least response", about_least, {"": "auto"}, is_typed=True),
        ]

    def has_other_answers(self) -> bool:
        finding = self.finding
        if not isinstance(finding, Traces):
            return False
        return trace_options.asks_for_another(self.answers(), finding)

    @property
    def _atlas(self) -> Atlas:
        subject = self.subject
        assert isinstance(subject, Atlas)
        return subject

    def _steps(self, answers: Answers) -> Steps[Result]:
        options = trace_options.options_of_answers(answers)
        return in_a_step(partial(traces_of, self._atlas, **options), "Following the cells")


class Sorting(Question):
    id = "classes"
    verb = "Find classes"
    purpose = "Is the average typical, or do the cells fall into classes?"
    gives = (Classes,)

    def choices(self) -> list[Choice]:
        subject = self.subject
        channels = () if isinstance(subject, Barycenter) else subject.channels
        # No channel has an empty name, whereas one may be called "shape".
        patterns: dict[Answer, str] = {"": SHAPE} | as_captions(channels)
        counts = {"auto": "Automatic"} | as_captions(range(2, MOST_CLASSES + 1))
        about_counts = "Automatic finds as many as gaps keep apart, which may be one."
        return [
            Choice("by", "Sort by", "The shape, or a channel's pattern.", patterns),
            Choice("count", "Classes", about_counts, counts),
        ]

    def _steps(self, answers: Answers) -> Steps[Result]:
        subject = self.subject
        by: int | str = SHAPE
        if answers["by"] and not isinstance(subject, Barycenter):
            by = subject.channels.index(answers["by"])
        return sorting_cells(subject, answers["count"], by, seed=seed_of(subject))


class Variation(Question):
    id = "variation"
    verb = "Find the modes"
    purpose = "How do the cells vary? Each mode's slider runs from -2 to +2 standard deviations."
    gives = (Modes,)

    def lacks(self) -> str:
        has_average = isinstance(self._subject_if_any(), Barycenter)
        return "" if has_average else "Press Average or Typical shape first."

    def _steps(self, answers: Answers) -> Steps[Result]:
        subject = self.subject
        assert isinstance(subject, Barycenter)
        return finding_modes(subject, _MODES)


class Splitting(Question):
    id = "split"
    verb = "Split"
    purpose = (
        "An average for each group or size, in one frame, so that unlike cells are not blended."
    )
    gives = (Split,)

    def lacks(self) -> str:
        return "" if self._course is not None else super().lacks()

    @property
    def _course(self) -> TimeCourse | None:
        """No other question is about a time course."""
        current = self.session.current
        if current is not None and isinstance(current.result, TimeCourse):
            return current.result
        return None

    @property
    def _whole(self) -> Splittable:
        return self._course or self.subject

    def choices(self) -> list[Choice]:
        columns = as_captions(split_choices(*rows_to_sort(self._whole)))
        counts = as_captions(range(1, _MOST_BINS + 1))
        about_bins = "Numbers are sorted into this many equally full bins."
        return [
            Choice("by", "Split by", "What sorts the cells into bins.", columns),
            Choice("bins", "Bins", about_bins, counts, USUAL_BINS),
        ]

    def _steps(self, answers: Answers) -> Steps[Result]:
        return splitting(self._whole, answers["by"], answers["bins"])


class Bending(Question):
    id = NETWORK
    verb = "Find the typical network"
    purpose = "The average as a network: the nearest real one, bent towards the average."
    gives = TypicalNetwork, TypicalNetworks

    @property
    def part(self) -> str:
        is_of_parts = not self.lacks() and self.answers()["of"] != "whole"
        return NETWORKS_OF_PARTS if is_of_parts else NETWORK

    def lacks(self) -> str:
        current = self.session.current
        averages = [] if current is None else list(averages_in(current.result).values())
        if averages and all(may_be_networks(average.infos) for average in averages):
            return ""
        return (
            "Average graphs, paths or skeletons first, or images with What to average set to "
            "Filaments."
        )

    def choices(self) -> list[Choice]:
        whole = self._whole
        subjects: dict[Answer, str] = {"whole": "All cells"}
        if isinstance(whole, TimeCourse):
            subjects["whole"] = "Each time point and group" if whole.groups else "Each time point"
        elif isinstance(whole, Split):
            subjects["whole"] = f"Each part by {whole.by}"
        elif len(whole.design.group_names) > 1:
            subjects["groups"] = "Each group"
        if self._split is not None:
            subjects["split"] = f"Each part of the split by {self._split.by}"
        unit = unit_label(next(iter(averages_in(whole).values())).unit)
        about_stiffness = (
            f"The length over which the bending is smooth, in {unit}. A larger one keeps the "
            "filaments straighter. Automatic is small where the cells share their filaments."
        )
        return [
            Choice("of", "Network of", "Split offers other parts than the groups.", subjects),
            Choice(
                "stiffness", f"Stiffness ({unit})", about_stiffness, {"": "auto"}, is_typed=True
            ),
        ]

    @property
    def _whole(self) -> Averages:
        assert self.session.current is not None
        result = self.session.current.result
        assert isinstance(result, Averages)
        return result

    @property
    def _split(self) -> Split | None:
        assert self.session.current is not None
        split = self.session.current.findings.get(Splitting.id)
        return split if isinstance(split, Split) else None

    def _steps(self, answers: Answers) -> Steps[Result]:
        whole, stiffness = self._whole, _stiffness_in(answers["stiffness"])
        if answers["of"] == "groups":
            assert isinstance(whole, Barycenter)
            return _typical_of_each_group(whole, stiffness)
        split = self._split if answers["of"] == "split" else None
        return finding_typical(split or whole, None, stiffness, {})


class OverTime(Question):
    id = "time_course"
    verb = "Average over time"
    purpose = (
        "An average for each time point, and for each group. Under Cells, choose several movies, "
        "or the tracked labels of one."
    )
    gives = (TimeCourse,)
    is_about_a_result = False

    def choices(self) -> list[Choice]:
        rules: dict[Answer, str] = {
            "available": "Those that any movie has",
            "common": "Those that all have",
        }
        return [Choice("frames", "Frames", "What to do where the movies differ in length.", rules)]

    def _steps(self, answers: Answers) -> Steps[Result]:
        if not self.session.table.from_files:
            self.session.table.read_layers_as_movies()
        job = self.session.job("average")
        interval = self.session.settings("atlas").get("interval", "auto")
        return averaging_frames(job.dataset, answers["frames"], job.options, interval)


class Morphing(Question):
    id = "morph"
    verb = "Morph"
    purpose = "The shortest path from one cell or average to another."
    gives = (Morph,)
    is_about_a_result = False
    offers_layers = True
    _OPEN_TWO = "Open two cells, or make two averages."

    def choices(self) -> list[Choice]:
        first_layers: dict[int, Layer] = {}
        for layer in self.session.layers:
            result = layer.metadata.get(RESULT_KEY)
            if layer_kind(layer) and isinstance(result, Barycenter | None):
                first_layers.setdefault(id(result or layer), layer)
        ends = list(first_layers.values())
        moves: dict[Answer, str] = {"none": "Leave in place", "center": "Centre"}
        return [
            _layer_choice("from", "From", self._OPEN_TWO, ends, -2),
            _layer_choice("to", "To", self._OPEN_TWO, ends, -1),
            Choice("align", "Alignment", "Whether the shape travels, or changes in place.", moves),
        ]

    def _steps(self, answers: Answers) -> Steps[Result]:
        layers = [self._layer(answers[end], self._OPEN_TWO) for end in ("from", "to")]
        start, end = (layer.metadata.get(RESULT_KEY, layer) for layer in layers)
        return morphing(start, end, _MORPH_STEPS, answers["align"], {})


EXPLORING = Measuring, Tracing, Sorting, Variation, Splitting, Bending, OverTime, Morphing


def is_the_users(layer: Layer) -> bool:
    """Whether it shows no result. A region is the user's, though the panel has added it."""
    return bool(layer.metadata.get(OURS_KEY, REGION) == REGION)


def _stiffness_in(text: str) -> Stiffness:
    if text.strip().lower() in ("", "auto"):
        return "auto"
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{text!r} is no stiffness. Type a number, or auto.") from None


def _typical_of_each_group(average: Barycenter, stiffness: Stiffness) -> Steps[Result]:
    split = yield from splitting(average, "group", USUAL_BINS)
    return (yield from finding_typical(split, None, stiffness, {}))


def as_captions(answers: Iterable[str | int]) -> dict[Answer, str]:
    return {answer: str(answer) for answer in answers}


def _layer_choice(id: str, label: str, remedy: str, layers: Sequence[Layer], usual: int) -> Choice:
    """The usual layer is counted from the newest, which is -1."""
    captions: dict[Answer, str] = {key_of(layer): layer.name for layer in layers}
    usual_key = key_of(layers[max(usual, -len(layers))]) if layers else None
    return Choice(id, label, f"The layer to use. {remedy}", captions, usual_key)


def seed_of(subject: Subject) -> int:
    return int(subject.population.settings.seed)
