"""A table of a study that asks for an analysis."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from availopt.base.errors import InputError
from availopt.models.fields import Keys

if TYPE_CHECKING:
    from availopt.study.names import StudyCompiler


class Section(Keys):
    def verify(self, compiler: StudyCompiler) -> Iterator[InputError]:
        """What is wrong with it given the study's names. Keys are read from the section."""
        for key, formula in self.formulas():
            try:
                compiler.compile(formula.tree).numeric()
            except InputError as error:
                yield error.under(*key)
