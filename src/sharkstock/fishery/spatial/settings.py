"""The options of a spatial index."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sharkstock.core.errors import Problems
from sharkstock.core.inputs import Table
from sharkstock.core.settings import ONE_OR_MANY, Settings

FieldName = Literal["spatial", "spatiotemporal"]


class SpatialSettings(Settings):
    grid: Table
    """The cells to sum over: their positions, their value of each term, and optionally `area` (km²) and `year`."""
    cell_area: float | None = Field(None, gt=0)
    """The area of every cell, in km², if the grid has no column `area`. A regular grid needs neither."""
    area_swept: float | None = Field(None, gt=0)
    """The km² swept by one unit of effort. With it, the total over the grid is reported beside the index."""
    catchability: Annotated[list[str], ONE_OR_MANY] = Field([])
    """Columns, such as vessel or month, that change the catch but not the density, and so are not in the grid."""
    fields: Annotated[list[FieldName], ONE_OR_MANY] = Field(["spatial", "spatiotemporal"])
    """The Matérn fields: `spatial` is the same in every year, and `spatiotemporal` is one for each year."""
    years: Literal["independent", "ar1"] = "independent"
    """How the spatiotemporal fields of different years are related."""
    range: float | None = Field(None, gt=0)
    """The distance in km at which a field's correlation falls to 0.14, which is otherwise estimated."""
    spacing: float | None = Field(None, gt=0)
    """The side of the automatic mesh's triangles, in km."""
    vertices: Table | None = None
    """The number (`vertex`) and position of each vertex of your own mesh."""
    triangles: Table | None = None
    """The `vertex_1`, `vertex_2` and `vertex_3` of each triangle of your own mesh."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        problems = Problems()
        if not self.fields or len(set(self.fields)) < len(self.fields):
            problems.add("fields", 'should list "spatial", "spatiotemporal" or both, once each.')
        if "years" in self.model_fields_set and "spatiotemporal" not in self.fields:
            problems.add("years", 'applies to the spatiotemporal fields. Add "spatiotemporal" to `fields`.')
        if (self.vertices is None) != (self.triangles is None):
            lacking = "vertices" if self.vertices is None else "triangles"
            problems.add(lacking, "is required, as a mesh has both `vertices` and `triangles`. Add it.")
        elif self.vertices is not None and self.spacing:
            problems.add("spacing", "applies to the automatic mesh, but you gave your own. Remove one.")
        problems.raise_any()
        return self
