"""Finding the components, and the blocks of components, that can trade places without changing the model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from availopt.engines import circuit as op
from availopt.engines.terms import Term

_CLASSES_TRIED = 8
_MOST_LOOSE = 40

Block = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Part:
    variables: Sequence[Term]
    kind: Hashable
    """Equal for parts that differ at most in..."""
    behaviour: Sequence[Term]
    """...their rates and conditions."""
    rank: int | None
    """Its place in the queue for repairers, if it may have to wait."""


def symmetries(parts: Sequence[Part], shared: Sequence[Term]) -> list[list[list[Term]]]:
    """Groups of blocks of variables, inner groups first.

    The shapes of the expressions only suggest exchanges. One is kept if it leaves every shared term as it is,
    and turns each part's behaviour into that of the part which takes its place.
    """
    finder = _Finder(parts, shared)
    groups: dict[tuple[Block, ...], None] = {}
    for node in finder.gates():
        for siblings in finder.alike(node.args):
            groups.update(dict.fromkeys(finder.classes(finder.blocks(siblings))))
    # Parts may be alike without meeting at one gate, as in "a and b or a and c or b and c".
    grouped = {part for group in groups if len(group[0]) == 1 for (part,) in group}
    loose: dict[tuple[Block, ...], None] = {}
    for alike in finder.alike(part.variables[0] for at, part in enumerate(parts) if at not in grouped):
        if len(alike) <= _MOST_LOOSE:
            loose.update(dict.fromkeys(finder.classes(finder.blocks(alike))))
    return [
        [[v for at in block for v in parts[at].variables] for block in group] for group in (*loose, *groups)
    ]


class _Finder:
    def __init__(self, parts: Sequence[Part], shared: Sequence[Term]) -> None:
        self.parts, self.shared = parts, shared
        self._owner = {variable: at for at, part in enumerate(parts) for variable in part.variables}
        self._numbers: dict[Hashable, int] = {}
        self._read: dict[Term, int] = {}
        self._verdicts: dict[tuple[Block, Block], bool] = {}
        anonymous = dict.fromkeys(self._owner, -1)
        self._shapes = {
            part.variables[0]: self._number(
                (part.kind, *(self._shape(term, anonymous) for term in part.behaviour))
            )
            for part in parts
        }

    def _number(self, key: Hashable) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    def _shape(self, term: Term, known: dict[Term, int]) -> int:
        """A number that is the same for terms that differ only by parts that look alike."""
        if term not in known:
            shapes = [self._shape(arg, known) for arg in term.args]
            ordered = sorted(shapes) if term.operation <= op.MAXIMUM else shapes
            known[term] = self._number((term.operation, term.number, *ordered))
        return known[term]

    def read(self, term: Term) -> int:
        """The parts that a term reads, as bits."""
        if term not in self._read:
            bits = 1 << self._owner[term] if term in self._owner else 0
            for arg in term.args:
                bits |= self.read(arg)
            self._read[term] = bits
        return self._read[term]

    def gates(self) -> list[Term]:
        """The shared terms whose arguments come in any order, from the bottom up."""
        for term in self.shared:
            self.read(term)
        gates = (term for term, bits in self._read.items() if bits and op.ADD <= term.operation <= op.MAXIMUM)
        return sorted(gates, key=lambda term: term.index)

    def alike(self, terms: Iterable[Term]) -> list[list[Term]]:
        by_shape: dict[int, list[Term]] = {}
        for term in filter(self.read, terms):
            by_shape.setdefault(self._shape(term, self._shapes), []).append(term)
        return [group for group in by_shape.values() if len(group) > 1]

    def _listed(self, term: Term, seen: dict[Term, None]) -> dict[Term, None]:
        """The nodes under a term, in an order that terms of one shape share."""
        if term not in seen:
            seen[term] = None
            args = term.args
            if term.operation <= op.MAXIMUM:
                args = tuple(
                    sorted(args, key=lambda a: (self._shape(a, self._shapes), self.read(a) & -self.read(a)))
                )
            for arg in args:
                self._listed(arg, seen)
        return seen

    def blocks(self, siblings: Sequence[Term]) -> list[Block]:
        """The parts that each of the terms has to itself."""
        once = twice = 0
        for term in siblings:
            once, twice = once | self.read(term), twice | once & self.read(term)
        owners = (
            [self._owner[node] for node in self._listed(t, {}) if node in self._owner] for t in siblings
        )
        blocks = (tuple(dict.fromkeys(at for at in listed if not twice >> at & 1)) for listed in owners)
        return sorted(filter(None, blocks), key=min)

    def classes(self, blocks: Sequence[Block]) -> list[tuple[Block, ...]]:
        found: list[list[Block]] = []
        for block in blocks:
            joined = next((c for c in found[-_CLASSES_TRIED:] if self._exchange_holds(c[-1], block)), None)
            if joined is None:
                found.append([block])
            else:
                joined.append(block)
        return [tuple(group) for group in found if len(group) > 1]

    def _may_trade_ranks(self, first: Block, second: Block) -> bool:
        """Which of two neighbours in the queue is served first makes no difference, if they are alike."""
        ranks = [self.parts[at].rank for at in (*first, *second)]
        return all(rank is None for rank in ranks) or (ranks[0] is not None and ranks[1:] == [ranks[0] + 1])

    def _exchange_holds(self, first: Block, second: Block) -> bool:
        if (first, second) not in self._verdicts:
            fits = len(first) == len(second) and self._may_trade_ranks(first, second)
            self._verdicts[first, second] = fits and self._is_invariant(
                dict(zip(first + second, second + first, strict=True))
            )
        return self._verdicts[first, second]

    def _is_invariant(self, exchange: Mapping[int, int]) -> bool:
        parts, moved = self.parts, sum(1 << at for at in exchange)
        if any(parts[a].kind != parts[b].kind for a, b in exchange.items()):
            return False
        images = {
            v: w
            for a, b in exchange.items()
            for v, w in zip(parts[a].variables, parts[b].variables, strict=True)
        }

        def image(term: Term) -> Term:
            if not self.read(term) & moved:
                return term
            if term not in images:
                images[term] = term.terms.apply(term.operation, *map(image, term.args))
            return images[term]

        return all(image(term) is term for term in self.shared) and all(
            [*map(image, part.behaviour)] == [*parts[exchange.get(at, at)].behaviour]
            for at, part in enumerate(parts)
        )
