"""From the text of a formula to a tree of plain operations, with every name and call checked."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from calibrate.arrays import Values
from calibrate.errors import Caution, Faults, InputError, unknown
from calibrate.formulas.parser import MAX_DEPTH, is_name, names_in, parse
from calibrate.formulas.program import evaluate
from calibrate.formulas.roots import root
from calibrate.formulas.structure import has_surrogate
from calibrate.formulas.tree import CONDITIONS, Node, name, node, number, walk
from calibrate.model.names.calls import arity, as_condition, as_number, built_in_call
from calibrate.model.names.function_log import FunctionLog
from calibrate.model.names.python_functions import python_call
from calibrate.model.names.scope import MODEL, Scope
from calibrate.problem.document import join_key
from calibrate.problem.function import Function

_MOST_EXPANSIONS = 20_000
#: Names that hold within one formula only, such as the parameters of a definition.
Locals = Mapping[str, Node]
#: A function whose arguments are not all numbers. It gets them as written, a way to resolve one, and `in_check`.
Special = Callable[[Sequence[Node], Callable[[Node], Node], bool], Node]


class _DefinitionFault(str):
    """A fault that already names the definition that holds it."""


_TOO_DEEP = _DefinitionFault("define: the definitions are nested too deeply, or expand too far")


class Resolver:
    """Reads formulas into trees, in which the definitions are expanded and every name is a known one.

    A formula that calls a frame has two readings. With `in_check`, the frame's loads carry their factors, and otherwise
    they do not.
    """

    def __init__(self, scope: Scope, defines: Mapping[str, float | str | Function]) -> None:
        self.scope = scope
        #: The functions that other parts of the model add, such as mean() or moment().
        self.special: dict[str, Special] = {}
        #: Names that stand for ready trees.
        self.given: dict[str, Node] = {}
        #: The parameters and the body of each definition.
        self._defines: dict[str, tuple[list[str], float | str | Function]] = {}
        #: The tree of each definition that has been expanded, by its name, `in_check` and its arguments.
        self._expanded: dict[tuple[object, ...], Node] = {}
        #: The definitions that are being expanded, to find a circle among them.
        self._expanding: list[str] = []
        #: By the id of each Python function.
        self._logs: dict[int, FunctionLog] = {}
        faults = Faults()
        for key, body in defines.items():
            with faults.at(join_key(("define", key))):
                words = [word.strip() for word in re.split(r"[(,]", key.removesuffix(")"))]
                has_paired_brackets = ("(" in key) == key.endswith(")")
                if not all(map(is_name, words)) or len(set(words)) < len(words) or not has_paired_brackets:
                    raise InputError('a formula cannot use this name; write one such as a_Q, or "f(a, b)"')
                scope.declare(words[0], "definition")
                self._defines[words[0]] = words[1:], body
        faults.raise_any()

    def number(self, formula: float | str | Function, in_check: bool = False, names: Locals | None = None) -> Node:
        """Return the tree of a formula that gives a number. `names` are further names that it alone may use."""
        with self.scope.lock:
            return as_number(self._read(formula, names or {}, in_check))

    def condition(self, formula: str, in_check: bool = False, names: Locals | None = None) -> Node:
        """Return the tree of a formula that is true or false."""
        with self.scope.lock:
            return as_condition(self._read(formula, names or {}, in_check))

    def values(self, formula: float | str, designs: Values = True) -> Values:
        """Return the values by design of a formula of columns. They must be finite in the mask `designs`."""
        return self.scope.values(self.number(formula), designs)

    def column_named(self, text: object) -> str | None:
        """Return the population's column that a key's whole text names, with or without backticks; or None.

        A header such as "a/b" gives way to the formula that it spells, if that is one of known names.
        """
        if not isinstance(text, str):
            return None
        column = self.scope.population.column_named(text.strip().removeprefix("`").removesuffix("`"))
        if column is None:
            return None
        try:
            tree = parse(text)
            if tree.op != "name":
                with self.scope.lock:
                    self._resolve(tree, {}, False)
        except InputError:
            return column
        return column if tree.op == "name" else None

    def check_definitions(self) -> None:
        """Resolve every definition, so that the faults of the unused ones are named too."""
        faults = Faults()
        for text, (parameters, body) in self._defines.items():
            with faults.at():
                if isinstance(body, str):
                    placeholders = [name(f"{parameter}@") for parameter in parameters]
                    self._expand(text, placeholders or None, in_check=False)
        faults.raise_any()

    def derived_columns(self) -> dict[str, Values]:
        """Return the values of the definitions that use only columns. They are NaN in a design where there is none."""
        columns = {}
        for text, (parameters, body) in self._defines.items():
            if isinstance(body, str) and not parameters:
                with self.scope.lock:
                    formula = self._expand(text, None, False)
                if formula.names and self._is_formula_of_columns(formula) and not self.scope.has_sized_column(formula):
                    columns[text] = evaluate(formula, self.scope.column)
        return columns

    def function_cautions(self) -> list[Caution]:
        """Return the warnings about Python functions that have proved slow or noisy so far."""
        return [caution for log in self._logs.values() for caution in log.cautions()]

    def _python_call(self, function: Function, arguments: Mapping[str, Node]) -> Node:
        log = self._logs.setdefault(id(function.function), FunctionLog(str(function)))
        return python_call(function, arguments, self.scope, log)

    def _is_formula_of_columns(self, formula: Node) -> bool:
        return formula.op not in (*CONDITIONS, "list") and self.scope.only_columns(formula)

    def _read(self, formula: float | str | Function, local: Locals, in_check: bool) -> Node:
        if isinstance(formula, Function):
            # An argument with a default keeps it, unless the problem has that name.
            passed = [text for text in formula.arguments if text in self.scope.kinds or text not in formula.optional]
            return self._python_call(formula, {text: self._name(text, local, in_check) for text in passed})
        if not isinstance(formula, str):
            return number(formula)
        if not local and (column := self.column_named(formula)):
            return name(column)
        return self._resolve(parse(formula), local, in_check)

    def _is_special(self, item: Node) -> bool:
        """Whether the node calls root() or a `special` function, either of which resolves its own arguments."""
        return item.op == "call" and item.value in (*self.special, "root") and not self._takes_arguments(item.value)

    def _takes_arguments(self, text: str) -> bool:
        parameters, body = self._defines.get(text, ([], ""))
        return bool(parameters) or isinstance(body, Function)

    def _resolve(self, tree: Node, local: Locals, in_check: bool) -> Node:
        """Return a parsed tree with its names and calls resolved. The names come first, to report all unknown ones."""

        def resolve_argument(argument: Node) -> Node:
            return as_number(self._resolve(argument, local, in_check))

        order = walk([tree], self._is_special)
        resolved = {}
        faults = Faults()
        for item in order:
            if item.op == "name":
                with faults.at():
                    resolved[item] = self._name(item.value, local, in_check)
        faults.raise_any()
        for item in order:
            if self._is_special(item) and item.value == "root":
                resolved[item] = self._root(item.args, local, in_check)
            elif self._is_special(item):
                resolved[item] = self.special[item.value](item.args, resolve_argument, in_check)
            elif item.op != "name":
                resolved[item] = self._operation(item, [resolved[arg] for arg in item.args], in_check)
        return resolved[tree]

    def _name(self, text: str, local: Locals, in_check: bool) -> Node:
        """Return the tree that a name stands for."""
        if text in local or text in self.given:
            return local.get(text) or self.given[text]
        if text in self._defines:
            return self._expand(text, None, in_check)
        if self.scope.kinds.get(text) == MODEL:
            raise InputError(f'"{text}" is a model, and needs its arguments: {text}(…)')
        if text in self.scope.kinds:
            return name(text)
        if "[" in text:
            spaced = re.sub(r"\s*,\s*", ", ", text)  # phi[steel,snow] is phi[steel, snow].
            if spaced in self.scope.kinds:
                return name(spaced)
        if text == "pi":
            return number(math.pi)
        if column := self.scope.population.column_named(text):
            return name(column)
        axes = [axis for axis, header in self.scope.population.column_sources.values() if header == text]
        if axes:
            raise InputError(f'the column "{text}" stands in more than one axis of the population: {", ".join(axes)}')
        if qualified := [other for other in self.scope.section_labels if other.startswith(f"{text} (")]:
            raise InputError(f'the column "{text}" stands in more than one catalogue. Write `{qualified[0]}` for one')
        spellable = [other for other in self.scope.kinds if other not in self.scope.label_flags]
        raise InputError(unknown("name", text, [*spellable, *local]))

    def _operation(self, item: Node, args: list[Node], in_check: bool) -> Node:
        """Return the tree of an operator or a call, whose `args` are resolved already."""
        if item.op == "call":
            return self._call(item.value, args, in_check)
        if item.op in ("==", "!=") and {arg.op for arg in args} == {"name", "text"}:
            column, label = sorted(args, key=lambda arg: arg.op)
            return node(item.op, *self.scope.has_label(column.value, label.value).args)
        as_operand = as_condition if item.op in ("and", "or") else as_number
        return node(item.op, *map(as_operand, args), value=item.value)

    def _call(self, function: str, args: list[Node], in_check: bool) -> Node:
        if self._takes_arguments(function):
            return self._expand(function, args, in_check)
        other_functions = ["root", *self.special, *filter(self._takes_arguments, self._defines)]
        return built_in_call(function, args, self.scope, other_functions)

    def _root(self, args: Sequence[Node], local: Locals, in_check: bool) -> Node:
        """Return the tree of root(formula, unknown, low, high)."""
        arity("root", args, 4, 4)
        if args[1].op != "name":
            raise InputError("write root(formula, unknown, low, high), with a name for the unknown")
        # The unknown gets a name that no formula can spell, and that differs from those of the roots around it.
        inner = name(f"{args[1].value}@{len(self._expanded)}.{len(local)}.{len(self._expanding)}")
        equation = as_number(self._resolve(args[0], {**local, args[1].value: inner}, in_check))
        if inner.value not in equation.names:
            raise InputError(f'the formula in root() does not depend on "{args[1].value}"')
        if has_surrogate(equation):
            raise InputError("the formula in root() cannot call a model. Let the program solve that equation itself")
        low, high = (as_number(self._resolve(end, local, in_check)) for end in args[2:])
        return root(equation, inner.value, low, high)

    def _expand(self, text: str, args: list[Node] | None, in_check: bool) -> Node:
        """Return the tree of the definition `text`, called with `args`, or used as a plain name if those are None.

        A plain name that depends on columns only becomes a derived column, which is computed once.
        """
        key = (text, in_check, *(args or ()))
        if key in self._expanded:
            return self._expanded[key]
        if text in self._expanding:
            circle = " → ".join([*self._expanding[self._expanding.index(text) :], text])
            raise InputError(_DefinitionFault(f"define: {circle} is a circle"))
        if len(self._expanding) >= MAX_DEPTH or len(self._expanded) > _MOST_EXPANSIONS:
            raise InputError(_TOO_DEEP)
        parameters, body = self._defines[text]
        self._expanding.append(text)
        try:
            self._expand_chains_below(text, in_check)
            if isinstance(body, Function) and args is not None:
                arity(text, args, len(body.arguments) - len(body.optional), len(body.arguments))
                tree = self._python_call(body, dict(zip(body.arguments, map(as_number, args), strict=False)))
            else:
                arity(text, args or [], len(parameters), len(parameters))
                tree = self._body(text, body, dict(zip(parameters, args or [], strict=True)), in_check)
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        finally:
            self._expanding.pop()
        # A surrogate stays in view, where its error can be traced.
        if args is None and tree.args and self._is_formula_of_columns(tree) and not has_surrogate(tree):
            tree = self.scope.derive(text, tree)
        self._expanded[key] = tree
        return tree

    def _expand_chains_below(self, text: str, in_check: bool) -> None:
        """Expand the definitions that `text` rests on from the bottom up, so that a long chain needs no recursion."""
        if len(self._expanding) > 1:
            return
        # A depth-first walk, in which a definition is listed after all those that it uses.
        order: list[str] = []
        seen = {text}
        waiting = [(text, False)]
        while waiting:
            current, are_uses_listed = waiting.pop()
            parameters, body = self._defines[current]
            is_new = current == text or current not in seen
            if are_uses_listed:
                order.append(current)
            elif is_new and isinstance(body, str) and (current, in_check) not in self._expanded:
                seen.add(current)
                waiting.append((current, True))
                used = names_in(body).intersection(self._defines).difference(parameters, seen)
                waiting += [(other, False) for other in sorted(used)]
        # A fault is met again, and named, when `text` itself is expanded.
        with suppress(InputError):
            for lower in order[:-1]:
                self._expand(lower, None, in_check)

    def _body(self, text: str, body: float | str | Function, local: Locals, in_check: bool) -> Node:
        try:
            return self._read(body, local, in_check)
        except InputError as error:
            # A fault is named by the definition that holds it, not by all those that lead there.
            place = join_key(("define", text))
            faults = (
                fault if isinstance(fault, _DefinitionFault) else _DefinitionFault(f"{place}: {fault}")
                for fault in error.args
            )
            raise InputError(*faults) from None
