"""The Observed sheet."""

from dataclasses import dataclass

from shom.basin.columns import Thing


@dataclass(frozen=True, kw_only=True)
class Observation(Thing):
    """What was really measured, to set beside the model's figures. It changes no plan."""

    sheet = "Observed"
