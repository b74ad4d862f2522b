"""The flat model that parts and colours stand for, for one design.

Each copy's names get its path, as in `plane[2].gap`. Parameters and variables are replaced by their values,
and a port by what it is connected to. A path that leaves out an index, `plane.gap`, is a vector.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

from availopt.base.errors import Key
from availopt.expressions.tree import Node
from availopt.models.composition import (
    Composed,
)
from availopt.models.copies import INDEX, Copy, Reader, Work
from availopt.models.lowering import Lowering
from availopt.models.translation import OwnNames, Translation

M = TypeVar("M", bound=Composed)


@dataclass(frozen=True)
class Assembled(Generic[M]):
    model: M
    """Of the same class, with neither parts nor colours."""
    _root: Copy | None = None

    def key(self, key: Key) -> Key:
        """Where the user wrote what the flat model has under `key`."""
        return (*self._root.work.origins.get(key[:2], key[:2]), *key[2:]) if self._root else key

    def publish(self, into: Lowering) -> None:
        """Once the flat model is lowered, let measures read vectors and count a transition's copies."""
        if self._root is None:
            return
        groups: dict[str, list[int]] = {name: [] for name in self._root.work.absent}
        for name, transitions in into.counted.items():
            for index in INDEX.finditer(name):
                wider = name[: index.start()] + INDEX.sub("", name[index.start() :])
                groups.setdefault(wider, []).extend(transitions)
        into.counted.update(groups | into.counted)
        for subject in into.subjects:
            self._publish_paths(subject, into, Reader(self._root))

    def _publish_paths(self, tree: Node, into: Lowering, reader: Reader) -> None:
        if not reader.is_own(tree):
            for child in tree.children:
                self._publish_paths(child, into, reader)
            return
        spelling = Translation(
            into.terms, OwnNames({}), lambda _: into.terms.of(0), lambda at: into.shape(at, ())
        )
        value = reader.value(tree, ())
        terms = [into.structural(name, ()) for name in ([value] if isinstance(value, Node) else value)]
        into.names[spelling.path(tree)] = terms[0] if isinstance(value, Node) else terms


def assemble(model: M, into: Lowering) -> Assembled[M]:
    if model.is_flat():
        return Assembled(model)
    root = Copy(Work(model, into), model, "", ())
    root.write()
    return Assembled(model.model_copy(update={**root.work.keys, "parts": {}, "types": {}}), root)
