"""The base class and the value types that the tables of a study file share."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Minutes = Annotated[float, Field(gt=0, le=10_080)]
PoolFireName = Literal["two-zone", "mudan", "shokri-beyler", "yellow-book"]
FireballName = Literal["yellow-book", "ccps"]
ProbitName = Literal["tsao-perry", "eisenberg", "lees"]
TimeToFailureName = Literal["landucci", "forero", "immediate"]


class Section(BaseModel):
    """A table of a study file. It is frozen, and refuses unknown keys and infinite numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
