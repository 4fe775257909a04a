"""Carry the consultation's wording and drawing into the page as data, so that they are written only once.

A function travels as its syntax tree, with all that it refers to, and `script/rules.js` follows the tree. Only a small
part of Python can be carried. Anything else is refused here, when the page is made.
"""

import __future__

import ast
import builtins
import dataclasses
import dis
import inspect
import math
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

from dtr_core.errors import InputError
from dtr_core.output.markup import tag
from dtr_core.words.catalogue import phrase

# The kinds of node that the script follows, with their parts in the order in which it takes them.
_NODES: dict[type[ast.AST], str] = {
    ast.Assign: "targets value",
    ast.AnnAssign: "target value",
    ast.AugAssign: "target op value",
    ast.Return: "value",
    ast.Raise: "exc",
    ast.If: "test body orelse",
    ast.For: "target iter body",
    ast.Expr: "value",
    ast.FunctionDef: "name args body",
    ast.Lambda: "args body",
    ast.Constant: "value",
    ast.Name: "id",
    ast.Attribute: "value attr",
    ast.Subscript: "value slice",
    ast.Slice: "lower upper",
    ast.Starred: "value",
    ast.List: "elts",
    ast.Tuple: "elts",
    ast.Dict: "keys values",
    ast.ListComp: "elt generators",
    ast.GeneratorExp: "elt generators",
    ast.comprehension: "target iter ifs",
    ast.BinOp: "left op right",
    ast.UnaryOp: "op operand",
    ast.BoolOp: "op values",
    ast.Compare: "left ops comparators",
    ast.IfExp: "test body orelse",
    ast.NamedExpr: "target value",
    ast.Call: "func args keywords",
    ast.keyword: "arg value",
    ast.JoinedStr: "values",
    ast.FormattedValue: "value format_spec",
}
# Parts that change nothing when the code runs.
_IGNORED = {"ctx", "kind", "annotation", "simple", "returns", "type_comment", "type_params"}
_OPERATORS = "Add Sub Mult Div Mod Pow USub Not And Or Eq NotEq Lt LtE Gt GtE Is IsNot In NotIn"
# What `script/builtins.js` has of its own, by name.
_BUILTINS = (abs, all, any, bool, enumerate, len, list, map, max, min, next, range, round, zip)
_NATIVE = (*_BUILTINS, math, re, dataclasses.replace, InputError, phrase, tag)


class NotCarriedError(Exception):
    """The wording uses more of Python than the page's script can follow."""


def _parameters(node: ast.arguments) -> list[Any]:
    """Those by place, the starred one, those by name alone, and the doubly starred one."""
    by_place, by_name = ([one.arg for one in own] for own in ((*node.posonlyargs, *node.args), node.kwonlyargs))
    return [by_place, node.vararg and node.vararg.arg, by_name, node.kwarg and node.kwarg.arg]


def _tree(node: Any) -> Any:
    if isinstance(node, list):
        return [_tree(one) for one in node if not (isinstance(one, ast.Expr) and isinstance(one.value, ast.Constant))]
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, ast.arguments) and not (node.defaults or any(node.kw_defaults)):
        return _parameters(node)
    if type(node).__name__ in _OPERATORS.split():
        return type(node).__name__
    parts = _NODES.get(type(node), "").split()
    unused = [value for name, value in ast.iter_fields(node) if name not in {*parts, *_IGNORED}]
    if not parts or any(value not in (None, [], 0, -1) for value in unused):
        raise NotCarriedError(ast.unparse(node))
    return [type(node).__name__, *(_tree(getattr(node, part)) for part in parts)]


def _globals_of(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_of(inner)


class Rules:
    """Gathers `definitions`: each function and class that the values given to `carry` can reach."""

    def __init__(self) -> None:
        self.definitions: dict[str, Any] = {}

    def _global(self, name: str, value: Any, function: ast.FunctionDef) -> Any:
        """Of one of the project's modules, only what the function uses."""
        if not isinstance(value, ModuleType) or not value.__name__.startswith("dtr_core."):
            return self.carry(value)
        used = [
            one.attr for one in ast.walk(function) if isinstance(one, ast.Attribute) and ast.unparse(one.value) == name
        ]
        return {member: self.carry(getattr(value, member)) for member in used}

    def _function(self, function: FunctionType) -> dict[str, Any]:
        source = textwrap.dedent(inspect.getsource(function))
        # Compiled again, and never run, to find the names that it uses outside its annotations.
        (node,), code = ast.parse(source).body, compile(source, "", "exec", __future__.annotations.compiler_flag)
        assert isinstance(node, ast.FunctionDef)
        given, known = inspect.signature(function).parameters.values(), vars(builtins) | function.__globals__
        return {
            "parameters": _parameters(node.args),
            "defaults": [[one.name, self.carry(one.default)] for one in given if one.default is not one.empty],
            "globals": [[name, self._global(name, known[name], node)] for name in dict.fromkeys(_globals_of(code))],
            "body": _tree(node.body),
        }

    def _class(self, kind: type) -> dict[str, Any]:
        own = {name: member for name, member in vars(kind).items() if not name.startswith("__")}
        return {
            "fields": [field.name for field in dataclasses.fields(kind)],
            "properties": [[name, self.carry(one.fget)] for name, one in own.items() if isinstance(one, property)],
            "methods": [[name, self.carry(one)] for name, one in own.items() if isinstance(one, FunctionType)],
        }

    def _defined(self, thing: Any, describe: Callable[[Any], dict[str, Any]]) -> str:
        name = f"{thing.__module__.removeprefix('dtr_core.')}.{thing.__qualname__}"
        if name not in self.definitions:
            self.definitions[name] = None  # Functions may refer to each other.
            self.definitions[name] = describe(thing)
        return name

    def carry(self, value: Any) -> Any:
        """As JSON. What JSON lacks becomes an object whose "$" says what it is."""
        if isinstance(value, float) and not math.isfinite(value):
            return {"$": "number", "value": str(value).replace("inf", "Infinity")}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, list | tuple):
            return list(map(self.carry, value))
        if isinstance(value, Mapping):
            return {"$": "dict", "value": self.carry(list(value.items()))}
        if any(value is native for native in _NATIVE):
            return {"$": "native", "value": value.__name__}
        if isinstance(value, FunctionType):
            return {"$": "function", "value": self._defined(value, self._function)}
        if not dataclasses.is_dataclass(value):
            raise NotCarriedError(repr(value))
        if isinstance(value, type):
            return {"$": "class", "value": self._defined(value, self._class)}
        fields = [self.carry(getattr(value, field.name)) for field in dataclasses.fields(value)]
        return {"$": "instance", "value": [self._defined(type(value), self._class), *fields]}
