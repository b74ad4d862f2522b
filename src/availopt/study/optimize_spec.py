"""The [optimize] table."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from availopt.models.fields import Formula
from availopt.study.section import Section

Formulas = Annotated[
    tuple[Formula, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
]


class Optimize(Section):
    minimize: Formulas = ()
    maximize: Formulas = ()
    subject_to: Formulas = ()
    method: Literal["auto", "genetic", "exhaustive", "separable", "bayesian"] = "auto"
    evaluations: int | None = Field(None, ge=1, strict=True)
