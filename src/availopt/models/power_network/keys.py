"""The components of a power network, as the user lists them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar

from pydantic import BeforeValidator, Field

from availopt.base.diagram import Shape
from availopt.base.errors import InputError, Key
from availopt.models.composition import Assembly, Several, Type
from availopt.models.fields import Formula, Keys, OwnFormula

Feeds = Annotated[
    tuple[Several, ...],
    BeforeValidator(
        lambda given: [given] if isinstance(given, str) else given, json_schema_input_type=str | list[str]
    ),
]


class Component(Keys):
    """As it is, a source: it has power of its own."""

    failure_rate: Formula | None = None
    standby_rate: Formula | None = None
    short_circuit_rate: Formula | None = None
    repair_time: Formula | None = None
    when: Formula | None = None
    """The designs that have this component."""

    def links(self) -> Iterator[tuple[Key, Several]]:
        """What feeds it, normally or as a backup."""
        return iter(())


class Battery(Component):
    refuses_to_start: Formula | None = None
    autonomy: Formula
    stages: Formula = Formula.of(4)
    recharge_time: Formula | None = None


class Generator(Component):
    refuses_to_start: Formula | None = None
    start_time: Formula | None = None


class Fed(Component):
    from_: Feeds = Field(alias="from", min_length=1)

    def links(self) -> Iterator[tuple[Key, Several]]:
        return ((("from", at), feed) for at, feed in enumerate(self.from_))

    def errors(self) -> Iterator[InputError]:
        seen = set()
        for key, feed in self.links():
            if feed in seen:
                yield InputError(f"'{feed}' is listed twice as a feed.", key)
            seen.add(feed)


class Breaker(Fed):
    refuses_to_open: Formula | None = None
    refuses_to_close: Formula | None = None
    normally_open: bool = Field(False, strict=True)


class Conductor(Fed):
    """A busbar, a line, a transformer or a load."""

    needs: Formula = Formula.of(1)
    backup: Feeds = ()
    switch_time: Formula | None = None

    def links(self) -> Iterator[tuple[Key, Several]]:
        yield from super().links()
        yield from ((("backup", at), feed) for at, feed in enumerate(self.backup))

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        if self.switch_time is not None and not self.backup:
            yield InputError("there is no 'backup' to switch to.", ("switch_time",))


KINDS: Mapping[str, Shape] = {
    "sources": "source", "generators": "generator", "batteries": "battery", "lines": "line",
    "transformers": "transformer", "breakers": "breaker", "busbars": "busbar", "loads": "load",
}  # fmt: skip
"""The tables of components, and what each holds."""


class Body(Assembly):
    named: ClassVar[tuple[str, ...]] = (*KINDS, "aliases")

    sources: dict[str, Component] = Field(default_factory=dict)
    generators: dict[str, Generator] = Field(default_factory=dict)
    batteries: dict[str, Battery] = Field(default_factory=dict)
    lines: dict[str, Conductor] = Field(default_factory=dict)
    transformers: dict[str, Conductor] = Field(default_factory=dict)
    breakers: dict[str, Breaker] = Field(default_factory=dict)
    busbars: dict[str, Conductor] = Field(default_factory=dict)
    loads: dict[str, Conductor] = Field(default_factory=dict)
    aliases: dict[str, OwnFormula] = Field(default_factory=dict)
    """Other names for components, which may depend on the design."""

    def components(self) -> Iterator[tuple[str, str, Component]]:
        """Each with its table and its name."""
        return ((table, name, entry) for table in KINDS for name, entry in getattr(self, table).items())

    def errors(self) -> Iterator[InputError]:
        yield from super().errors()
        tables: dict[str, str] = {}
        for table in self.named:
            for name in getattr(self, table):
                if tables.setdefault(name, table) != table:
                    yield InputError(f"'{name}' is also among the {tables[name]}. Rename one.", (table, name))


class NetworkType(Body, Type):
    itself: ClassVar[tuple[str, str]] = ("output", "aliases")

    output: OwnFormula | None = None
