"""From a tree's expressions to logic over independent leaves.

A condition on the design is a leaf too, of probability 0 or 1, so one diagram serves every architecture.
A tree that is a leaf of another is opened up, so that what they share counts once.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from availopt.base.errors import InputError, Key, suggest
from availopt.engines.bdd.logic import FALSE, TRUE, Logic
from availopt.expressions.functions import check_call
from availopt.expressions.laws import law_branches
from availopt.expressions.tree import COMPARISONS, Call, Index, Name, Node, Number, Operation, Text, walk
from availopt.models.lowering import Check
from availopt.models.model import Scope
from availopt.models.trees import sums
from availopt.models.trees.leaves import Condition, Leaf, ModelLeaf, basic_leaf, causes
from availopt.models.trees.rows import in_row
from availopt.models.trees.tree_model import TreeModel

Value = int | list[int]
"""A literal, or one for each row of a table."""


def reads_logic(tree: Node, own: Collection[str], scope: Scope) -> bool:
    """Whether an expression names a gate, an event or another model, and not only the study's values."""
    return any(
        isinstance(node, Name) and (node.id in own or scope.model(node.id) is not None) for node in walk(tree)
    )


class Structure:
    """The logic of a model and of the trees that it opens. A leaf's literal is true when it has failed."""

    def __init__(self, *, open_trees: bool = True, one_design: bool = False) -> None:
        self.logic = Logic()
        self.leaves: list[Leaf] = []
        self.open_trees = open_trees
        self.one_design = one_design
        """Whether conditions are settled by the scope's first design, instead of becoming leaves."""
        self._literals: dict[Hashable, int] = {}

    def leaf(self, identity: Hashable, leaf: Leaf) -> int:
        if identity not in self._literals:
            self._literals[identity] = self.logic.leaf(len(self.leaves))
            self.leaves.append(leaf)
        return self._literals[identity]

    def model(self, scope: Scope, name: str, row: int | None, key: Key) -> int:
        """The literal of another model being down."""
        if (name, row) not in self._literals:
            model = scope.model(name)
            assert model is not None
            if model.for_each and (name, 0 if row is None else None) in self._literals:
                raise InputError(
                    f"'{name}' is used both by its own row and across its rows, which overlap.", key
                )
            label = (
                f"{name}[{scope.row_names(model.for_each)[row]}]"
                if model.for_each and row is not None
                else name
            )
            if isinstance(model, TreeModel) and self.open_trees:
                opened = Reading(self, in_row(model, row, scope), scope, f"{label}.", ("", "models", name))
                self._literals[name, row] = opened.down
            else:
                self.leaf((name, row), ModelLeaf(label, key, name, row))
        return self._literals[name, row]


class Reading:
    """One model's names as literals, true as the model writes them: failed in a tree, working in blocks."""

    def __init__(
        self, structure: Structure, model: TreeModel, scope: Scope, prefix: str = "", key: Key = ()
    ) -> None:
        self.structure, self.logic, self.model, self.scope = structure, structure.logic, model, scope
        self._prefix, self._base = prefix, key
        self.key = key
        self._sign = int(model.words.true_when_working)
        top, gates, self._events = model.parts()
        self._own = model.own_names()
        self._names: dict[str, Value] = {}
        for group in model.common_causes:
            self._add_group(group)
        for name in model.gate_order:
            with self._under(model.words.gates, name):
                self._names[name] = self._value(gates[name].tree)
        with self._under(model.words.top):
            self.down = self.truth(top.tree) ^ self._sign

    def failed(self, name: str) -> int:
        if name not in self._own:
            raise InputError(f"there is no gate or event '{name}'.{suggest(name, self._own)}")
        return self.truth(Name(name)) ^ self._sign

    def truth(self, tree: Node) -> int:
        value = self._value(tree)
        if isinstance(value, list):
            raise InputError(f"'{tree}' has {len(value)} values. Reduce them with any, all or atleast.")
        return value

    def truths(self, tree: Node) -> list[int]:
        value = self._value(tree)
        return value if isinstance(value, list) else [value]

    def reads_logic(self, tree: Node) -> bool:
        return reads_logic(tree, self._own, self.scope)

    def settled(self, tree: Node) -> float | None:
        """A study expression's value, if it is the same for every design that this structure serves."""
        if isinstance(tree, Number):
            return tree.value
        if self.structure.one_design or self.scope.is_fixed(tree):
            value = float(self.scope.numbers(tree, self.key)[0])
            return value if value == value else None
        return None

    def condition(self, tree: Node, *, yes_or_no: bool = False) -> int:
        """A truth about the design. As an input of a gate it must be 0 or 1, since a rate there is a slip."""
        value = self.settled(tree)
        if value is not None and not (yes_or_no and value not in (0, 1)):
            return TRUE if value else FALSE
        checks = []
        if yes_or_no and not (isinstance(tree, Operation) and tree.operator in COMPARISONS):
            binary = Operation("or", tuple(Operation("==", (tree, Number(bit))) for bit in (0, 1)))
            advice = "To use a probability, make it an event"
            checks.append(
                Check(binary, 1, 1, f"'{tree}' must be true or false here. {advice}", self.key, False)
            )
        truth = Operation("!=", (tree, Number(0)))
        return self.structure.leaf((truth, yes_or_no), Condition(str(tree), self.key, truth, tuple(checks)))

    @contextmanager
    def _under(self, *key: str) -> Iterator[None]:
        self.key = (*self._base, *key)
        try:
            yield
        except InputError as error:
            raise (error if error.key else error.under(*self.key)) from None
        finally:
            self.key = self._base

    def _value(self, tree: Node) -> Value:
        match tree:
            case Name(name) if name in self._own:
                if name not in self._names:
                    self._names[name] = self._by_law(name, partial(self._event, name)) ^ self._sign
                return self._names[name]
            case Name(name) if self.scope.model(name):
                return self._model(name)
            case Index(Name(name), Text(row)) if self.reads_logic(tree):
                return self._row(name, row)
            case Operation("and" | "or" | "not" as operator, args):
                return self._each(tree, operator, [self._value(arg) for arg in args])
            case Operation("if", (test, then, otherwise)):
                condition = self._value(test) if self.reads_logic(test) else self._study(test, False)
                if condition in (FALSE, TRUE):
                    return self._value(then if condition else otherwise)
                return self._each(tree, "if", [condition, self._value(then), self._value(otherwise)])
            case _ if not self.reads_logic(tree):
                return self._study(tree, True)
            case Call("any" | "all" | "xor" | "atleast" as function, model=None):
                return self._call(tree, function)
            case Operation(operator, (left, right)) if operator in COMPARISONS:
                return sums.compared(self, operator, left, right)
        advice = "Use and, or, not, xor and atleast, or compare a sum, as in 'a + b + c >= 2'."
        raise InputError(f"'{tree}' is not a truth. {advice}")

    def _each(self, tree: Node, operator: str, args: Sequence[Value]) -> Value:
        lengths = {len(arg) for arg in args if isinstance(arg, list)}
        if len(lengths) > 1:
            raise InputError(f"'{tree}' mixes the rows of two tables. Reduce one, as with any or all.")
        rows = [[a[i] if isinstance(a, list) else a for a in args] for i in range(max(lengths, default=1))]
        results = [self._gate(operator, row) for row in rows]
        return results if lengths else results[0]

    def _gate(self, operator: str, inputs: list[int]) -> int:
        if operator in ("and", "all"):
            return self.logic.all_of(inputs)
        if operator in ("or", "any"):
            return self.logic.any_of(inputs)
        if operator == "xor":
            return self.logic.odd(inputs)
        return inputs[0] ^ 1 if operator == "not" else self.logic.choose(*inputs)

    def _call(self, call: Call, function: str) -> int:
        check_call(call)
        inputs = [literal for arg in call.args[function == "atleast" :] for literal in self.truths(arg)]
        if function != "atleast":
            return self._gate(function, inputs)
        if self.reads_logic(call.args[0]):
            raise InputError(
                f"'{call}' must start with the number of inputs needed, as in atleast(2, a, b, c)."
            )
        return sums.reaches(self, [(1.0, literal) for literal in inputs], 0.0, ">=", call.args[0])

    def _study(self, tree: Node, yes_or_no: bool) -> Value:
        table = None if isinstance(tree, Number) else self.scope.table_of(tree)
        if table is None or table == self.model.for_each:
            return self.condition(tree, yes_or_no=yes_or_no)
        return [
            self.condition(Index(tree, Text(row)), yes_or_no=yes_or_no) for row in self.scope.row_names(table)
        ]

    def _model(self, name: str) -> Value:
        table = getattr(self.scope.model(name), "for_each", None)
        if table is None or table == self.model.for_each:
            return self.structure.model(self.scope, name, None, self.key) ^ self._sign
        return [self._row(name, row) for row in self.scope.row_names(table)]

    def _row(self, name: str, row: str) -> int:
        table = None if name in self._own else getattr(self.scope.model(name), "for_each", None)
        if table is None:
            raise InputError(f"'{name}' is not a model with for_each, so it has no row '{row}'.")
        rows = self.scope.row_names(table)
        if row not in rows:
            raise InputError(f"the table '{table}' has no row '{row}'.{suggest(row, rows)}")
        return self.structure.model(self.scope, name, rows.index(row), self.key) ^ self._sign

    def _by_law(self, name: str, literal: Callable[[Node | None], int]) -> int:
        """An event has a leaf for each law among which its `failure` chooses."""

        def chosen(tree: Node | None) -> int:
            if tree is None or law_branches(tree) == [tree]:
                return literal(tree)
            test, then, otherwise = tree.children
            return self.logic.choose(self.condition(test), chosen(then), chosen(otherwise))

        failure = self._events[name].failure
        return chosen(failure.tree if failure else None)

    def _event(self, name: str, law: Node | None) -> int:
        key = (*self._base, self.model.words.events, name)
        leaf = basic_leaf(self._prefix + name, key, self._events[name], law)
        return self.structure.leaf((self._prefix, name, law), leaf)

    def _add_group(self, name: str) -> None:
        group, key = self.model.common_causes[name], (*self._base, "common_causes", name)
        struck_by: dict[Node | None, dict[str, list[int]]] = {}

        def member(wanted: str, law: Node | None) -> int:
            if law not in struck_by:
                struck_by[law] = {each: [] for each in group.members}
                events = (*self._base, self.model.words.events)
                members = {
                    each: basic_leaf(self._prefix + each, (*events, each), self._events[each], law)
                    for each in group.members
                }
                for struck, leaf in causes(self._prefix + name, key, group, members):
                    literal = self.structure.leaf((self._prefix, struck, law), leaf)
                    for each in struck:
                        struck_by[law][each].append(literal)
            return self.logic.any_of(struck_by[law][wanted])

        for each in group.members:
            self._names[each] = self._by_law(each, partial(member, each)) ^ self._sign
