"""The kinds of value that a scenario's keys take, with their ranges."""

from typing import Annotated, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field

T = TypeVar("T")

OneOrMore = Annotated[
    tuple[T, ...],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(lambda value: (value,) if np.isscalar(value) else value),
]
Metres = Annotated[float, Field(ge=-1e7, le=1e7)]
Length = Annotated[float, Field(gt=0, le=1e7)]
Point = tuple[Metres, Metres]
# `fail_fast` keeps a long, wrong list from giving millions of errors.
Points = Annotated[tuple[Point, ...], Field(fail_fast=True)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
Amounts = Annotated[tuple[Amount, ...], Field(fail_fast=True)]
Speed = Annotated[float, Field(ge=0, le=1000)]
Decibels = Annotated[float, Field(ge=0, le=100)]
Share = Annotated[float, Field(ge=0, le=1)]
