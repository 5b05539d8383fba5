"""How a time course is shown."""

from dataclasses import replace

from napari_wsbary.analyses.time_course import TimeCourse
from napari_wsbary.present.description import Description
from napari_wsbary.present.pictures import Picture
from napari_wsbary.present.plots.curves import course_plots
from napari_wsbary.present.results.barycenter_methods import how_averaged
from napari_wsbary.present.sheet import Sheet, Strip
from napari_wsbary.present.strips import step_panels
from napari_wsbary.present.wording import MASS, titled
from napari_wsbary.rendering.solid import solid_size


class TimeCourseDescription(Description[TimeCourse]):
    kind = "time course"

    def honours(self, option: str) -> bool:
        return option == "solid" and all(map(solid_size, self.result.results))

    def pictures(self) -> list[Picture]:
        course = self.result
        steps = tuple(f"frame {frame}" for frame in course.frames)
        sizes = [solid_size(average) for average in course.results]
        image = self.look.solidified(course.image, sizes)
        return [Picture("Time course", image, steps=steps, frames=course.frames)]

    def sheet(self) -> Sheet:
        course = self.result
        (picture,) = self.pictures()
        titles = tuple(
            titled(step, average, self.look.palette)
            for step, average in zip(picture.steps, course.results, strict=True)
        )
        panels = step_panels(replace(picture, steps=titles))
        about_distance = "The root mean square distance of the cells from their average."
        return Sheet(
            "The average cell over time.",
            [Strip("Time course", "The average at some of the time points.", panels, MASS)],
            course_plots(course.table, "frame", about_distance, course.image.unit),
            counts=course.summary,
        )

    def methods(self) -> str:
        return (
            f"{how_averaged(self.result.results[:1])} This was done at each of "
            f"{len(self.result.frames)} time points, starting from the one before, with each "
            "movie aligned once, on its first frame."
        )
