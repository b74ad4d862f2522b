"""`fault_tree`: logic in which a name is true when failed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from availopt.models.fields import Formula, OwnFormula
from availopt.models.trees.events import Event
from availopt.models.trees.tree_model import TreeModel, Words


class FaultTree(TreeModel):
    """A top event, as logic over gates, basic events and the study's other models."""

    words: ClassVar[Words] = Words("top", "gates", "events", true_when_working=False)

    top: OwnFormula
    gates: dict[str, OwnFormula] = Field(default_factory=dict)
    events: dict[str, Event] = Field(default_factory=dict)

    def parts(self) -> tuple[Formula, Mapping[str, Formula], Mapping[str, Event]]:
        return self.top, self.gates, self.events
