"""The sections on the way to the meter, the plant's life, uncertainty, and a study's output."""

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from ...losses import GROWTH
from ...plant import Grid
from .base import Encoding, File, Monthly, Positive, ProjectSection, Share, Size, by_month, fraction

Sigma = Annotated[float, fraction(0.3)]
_listed = BeforeValidator(lambda value: [value] if isinstance(value, dict) else value)


class TransformerSection(ProjectSection):
    no_load_loss: Annotated[float, fraction(0.04)]
    load_loss: Annotated[float, fraction(0.19)]
    transformer_rating: Positive | None = None


class GridSection(ProjectSection):
    ac_wiring: Annotated[float, fraction(0.09)] = 0.0
    transformers: Annotated[list[TransformerSection], _listed] = Field(default_factory=list)
    auxiliary: Size | Annotated[list[Size], Field(min_length=12, max_length=12)] = 0.0
    export_limit: Size | Annotated[list[Size], Field(min_length=12, max_length=12)] | None = None
    availability: Share | Monthly = 1.0

    def build(self, times: pd.Index) -> Grid:
        keys = {name: by_month(value, times) for name, value in self.given("transformers").items()}
        return Grid(**keys, transformers=[each.given() for each in self.transformers])


class UncertaintySection(ProjectSection):
    irradiation: Sigma | None = None
    model: Sigma | None = None
    module_rating: Sigma | None = None
    soiling: Sigma | None = None
    availability: Sigma | None = None
    other: dict[str, Sigma] = Field(default_factory=dict)
    year_to_year: Sigma | None = None
    degradation: Annotated[float, fraction(0.02)] | None = None

    @model_validator(mode="after")
    def _once(self) -> Self:
        if taken := sorted(set(self.other) & set(type(self).model_fields)):
            raise ValueError(f"other.{taken[0]} is a key of [uncertainty] itself: give it there")
        return self

    def sources(self) -> dict[str, float]:
        """Every stated uncertainty, by its name."""
        return self.given("other") | self.other


class OutputSection(ProjectSection):
    inverter_series: bool = False
    string_series: bool = False
    stress: bool = False

    def series(self) -> tuple[str, ...]:
        """The parts whose series are asked for."""
        return tuple(part for part in ("inverter", "string") if getattr(self, f"{part}_series"))


class LifeSection(ProjectSection):
    years: Annotated[int, Field(ge=1, le=100)] = 25
    degradation: Annotated[float, fraction(0.05)] = 0.005
    degradation_spread: Annotated[float, fraction(0.02)] | None = None

    @property
    def growth(self) -> float:
        """The yearly rise of the mismatch that stands in for a `degradation_spread` [fraction]."""
        return GROWTH if self.degradation and self.degradation_spread is None else 0.0


class CrossCheckSection(ProjectSection):
    pvsyst: File
    tz: str | None = None
    dayfirst: bool | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Encoding | None = None
