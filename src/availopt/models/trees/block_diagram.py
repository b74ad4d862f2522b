"""`block_diagram`: logic in which a name is true when working."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from availopt.models.fields import Formula, OwnFormula
from availopt.models.trees.events import Event
from availopt.models.trees.tree_model import TreeModel, Words


class BlockDiagram(TreeModel):
    """A condition for working, as logic over groups, blocks and the study's other models."""

    words: ClassVar[Words] = Words("works", "groups", "blocks", true_when_working=True)

    works: OwnFormula
    groups: dict[str, OwnFormula] = Field(default_factory=dict)
    blocks: dict[str, Event] = Field(default_factory=dict)

    def parts(self) -> tuple[Formula, Mapping[str, Formula], Mapping[str, Event]]:
        return self.works, self.groups, self.blocks
