"""`fault_tree`: logic in which a name is true when failed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Annotated, ClassVar

from pydantic import BeforeValidator, Field

from availopt.base.errors import InputError
from availopt.models.fields import Formula, OwnFormula
from availopt.models.trees.events import Event
from availopt.models.trees.tree_model import TreeModel, Words


def _files(given: object) -> list[object]:
    files = given if isinstance(given, list | tuple) else [given]
    return [str(file) if isinstance(file, PurePath) else file for file in files]


class FaultTree(TreeModel):
    """A top event, as logic over gates, basic events and the study's other models."""

    words: ClassVar[Words] = Words("top", "gates", "events", true_when_working=False)

    top: OwnFormula | None = None
    file: (
        Annotated[tuple[str, ...], BeforeValidator(_files, json_schema_input_type=str | list[str])] | None
    ) = None
    """Open-PSA files. A study replaces this key by what they hold."""
    gates: dict[str, OwnFormula] = Field(default_factory=dict)
    events: dict[str, Event] = Field(default_factory=dict)

    def parts(self) -> tuple[Formula, Mapping[str, Formula], Mapping[str, Event]]:
        if self.top is None or self.file is not None:
            raise InputError("a file is read by a study. Put this tree in a Study, or use load.", ("file",))
        return self.top, self.gates, self.events

    def errors(self) -> Iterator[InputError]:
        if self.file is None:
            yield from super().errors() if self.top else [InputError("this key is needed.", ("top",))]
