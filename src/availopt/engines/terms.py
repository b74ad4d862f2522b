"""Building a circuit with Python's operators."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from availopt.engines import circuit as op
from availopt.engines.circuit import Circuit

_STATE, _DESIGN = 1, 2

_FOLDS: Mapping[int, Callable[..., Any]] = {
    op.ADD: lambda *a: sum(a), op.MULTIPLY: lambda *a: math.prod(a),
    op.AND: lambda *a: all(a), op.OR: lambda *a: any(a),
    op.MINIMUM: lambda *a: np.min(a), op.MAXIMUM: lambda *a: np.max(a),
    op.NOT: np.logical_not, op.LESS: np.less, op.AT_MOST: np.less_equal, op.EQUAL: np.equal,
    op.SUBTRACT: np.subtract, op.DIVIDE: np.divide, op.POWER: np.power,
    op.FLOOR_DIVIDE: np.floor_divide, op.MODULO: np.mod, op.ABS: np.abs, op.SQRT: np.sqrt, op.EXP: np.exp,
    op.LOG: np.log, op.LOG10: np.log10, op.SIN: np.sin, op.COS: np.cos, op.FLOOR: np.floor, op.CEIL: np.ceil,
}  # fmt: skip
_NEUTRAL = {op.ADD: 0.0, op.MULTIPLY: 1.0, op.AND: 1.0, op.OR: 0.0}
_TRUTHS = (op.AND, op.OR, op.NOT, op.LESS, op.AT_MOST, op.EQUAL)


@dataclass(frozen=True, eq=False)
class Term:
    """A node under construction. `&`, `|` and `~` are logic; `equals` compares; `is` tells the same node."""

    terms: Terms
    index: int
    operation: int
    args: tuple[Term, ...]
    number: float
    """A constant's value, or the position of a variable or parameter."""
    reads: int

    @property
    def constant(self) -> float | None:
        return self.number if self.operation == op.CONSTANT else None

    @property
    def reads_state(self) -> bool:
        return bool(self.reads & _STATE)

    @property
    def reads_design(self) -> bool:
        return bool(self.reads & _DESIGN)

    def __bool__(self) -> bool:
        raise TypeError("a term has no truth until it is evaluated")

    def __add__(self, other: Operand) -> Term:
        return self.terms.apply(op.ADD, self, other)

    def __mul__(self, other: Operand) -> Term:
        return self.terms.apply(op.MULTIPLY, self, other)

    def __and__(self, other: Operand) -> Term:
        return self.terms.apply(op.AND, self, other)

    def __or__(self, other: Operand) -> Term:
        return self.terms.apply(op.OR, self, other)

    __radd__, __rmul__, __rand__, __ror__ = __add__, __mul__, __and__, __or__

    def __sub__(self, other: Operand) -> Term:
        return self.terms.apply(op.SUBTRACT, self, other)

    def __rsub__(self, other: Operand) -> Term:
        return self.terms.apply(op.SUBTRACT, other, self)

    def __truediv__(self, other: Operand) -> Term:
        return self.terms.apply(op.DIVIDE, self, other)

    def __rtruediv__(self, other: Operand) -> Term:
        return self.terms.apply(op.DIVIDE, other, self)

    def __pow__(self, other: Operand) -> Term:
        return self.terms.apply(op.POWER, self, other)

    def __neg__(self) -> Term:
        return 0 - self

    def __invert__(self) -> Term:
        return self.terms.apply(op.NOT, self)

    def __lt__(self, other: Operand) -> Term:
        return self.terms.apply(op.LESS, self, other)

    def __le__(self, other: Operand) -> Term:
        return self.terms.apply(op.AT_MOST, self, other)

    def __gt__(self, other: Operand) -> Term:
        return self.terms.apply(op.LESS, other, self)

    def __ge__(self, other: Operand) -> Term:
        return self.terms.apply(op.AT_MOST, other, self)

    def equals(self, other: Operand) -> Term:
        return self.terms.apply(op.EQUAL, self, other)

    def truth(self) -> Term:
        """1 where the term is not zero."""
        return self if self.operation in _TRUTHS else ~~self


Operand = Term | float


class Terms:
    """The nodes made so far. Constants are folded, and equal nodes are made once."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[int, float, tuple[int, ...]], Term] = {}

    def _node(self, operation: int, args: tuple[Term, ...] = (), number: float = 0, reads: int = 0) -> Term:
        key = (operation, number, tuple(arg.index for arg in args))
        if key not in self._nodes:
            for arg in args:
                reads |= arg.reads
            self._nodes[key] = Term(self, len(self._nodes), operation, args, number, reads)
        return self._nodes[key]

    def variable(self, position: int) -> Term:
        return self._node(op.VARIABLE, number=position, reads=_STATE)

    def parameter(self, slot: int) -> Term:
        return self._node(op.PARAMETER, number=slot, reads=_DESIGN)

    def of(self, value: Operand) -> Term:
        return value if isinstance(value, Term) else self._node(op.CONSTANT, number=float(value))

    def apply(self, operation: int, *operands: Operand) -> Term:
        args = [self.of(operand) for operand in operands]
        if operation == op.SELECT:
            if args[0].constant is not None or args[1] is args[2]:
                return args[1] if args[0].constant else args[2]
        elif sum(arg.reads for arg in args) == 0:
            with np.errstate(all="ignore"):
                return self.of(_FOLDS[operation](*(arg.number for arg in args)))
        elif operation <= op.MAXIMUM:
            return self._commutative(operation, args)
        return self._node(operation, tuple(args))

    def _commutative(self, operation: int, args: list[Term]) -> Term:
        moving = [arg for arg in args if arg.reads]
        if len(moving) < len(args):
            folded = self.apply(operation, *(arg for arg in args if not arg.reads))
            if folded.number != _NEUTRAL.get(operation):
                if operation in (op.AND, op.OR):
                    return folded
                moving.append(folded)
        if operation in (op.AND, op.OR):
            moving = list(dict.fromkeys(moving))
        if len(moving) == 1:
            return moving[0].truth() if operation in (op.AND, op.OR) else moving[0]
        return self._node(operation, tuple(sorted(moving, key=lambda arg: arg.index)))

    def total(self, operands: Iterable[Operand]) -> Term:
        return self.apply(op.ADD, *operands)

    def all(self, operands: Iterable[Operand]) -> Term:
        return self.apply(op.AND, *operands)

    def any(self, operands: Iterable[Operand]) -> Term:
        return self.apply(op.OR, *operands)

    def at_least(self, count: Operand, operands: Iterable[Operand]) -> Term:
        return self.total(self.of(operand).truth() for operand in operands) >= count

    def select(self, condition: Operand, if_true: Operand, if_false: Operand) -> Term:
        return self.apply(op.SELECT, condition, if_true, if_false)

    def minimum(self, *operands: Operand) -> Term:
        return self.apply(op.MINIMUM, *operands)

    def maximum(self, *operands: Operand) -> Term:
        return self.apply(op.MAXIMUM, *operands)

    def circuit(self, roots: Iterable[Term], variables: int) -> tuple[Circuit, dict[Term, int]]:
        """The flat form of what the roots need, and the node that each term became."""
        needed = set(roots)
        for term in reversed(self._nodes.values()):
            if term in needed:
                needed.update(term.args)
        slots = 1 + max((int(t.number) for t in needed if t.operation == op.PARAMETER), default=-1)
        order = [*map(self.variable, range(variables)), *map(self.parameter, range(slots))]
        rest = [term for term in self._nodes.values() if term in needed and term.operation >= op.CONSTANT]
        ends = []
        for reads in (0, _DESIGN, _STATE, _DESIGN | _STATE):
            order += [term for term in rest if term.reads == reads]
            ends.append(len(order))
        nodes = {term: node for node, term in enumerate(order)}
        flat = Circuit(
            np.array([term.operation for term in order], np.int32),
            np.cumsum([0, *(len(term.args) for term in order)], dtype=np.int32),
            np.array([nodes[arg] for term in order for arg in term.args], np.int32),
            np.array([term.constant or 0.0 for term in order], np.float64),
            variables,
            slots,
            *ends[:3],
        )
        return flat, nodes
