"""Runs the part of the procedure `create_function` that writes a function's text, with no server.

It knows only what that part uses: variables, IF, WHILE, and a SELECT of one row of a table variable by its place.
A test on a real server checks that the two write the same text.
"""

import functools
import operator
import re
from decimal import Decimal
from fractions import Fraction

import sqlglot
from sqlglot import exp

from .tsql_rules import statements

_OPERATORS = {
    exp.Add: operator.add,
    exp.Sub: operator.sub,
    exp.EQ: operator.eq,
    exp.NEQ: operator.ne,
    exp.LT: operator.lt,
    exp.LTE: operator.le,
    exp.GT: operator.gt,
    exp.GTE: operator.ge,
}


class Refused(Exception):
    """The procedure ran RAISERROR."""


def function_body(script, strategy, type_, kind="interpolated", keys=(), fractions=(), major=16, **names):
    """The SELECT that the procedure in `script` writes, by default for the column [v] of [dbo].[t]."""
    size = re.search(r"\((\d+),(\d+)\)", type_)
    built_in = {"bigint": (19, 0), "money": (19, 4), "smallmoney": (10, 4)}
    precision, scale = map(int, size.groups()) if size else built_in.get(type_, (0, 0))
    names_of = {"p" + f"{Decimal(f).scaleb(2):f}".replace(".", "_"): f for f in fractions} or {"median": "0.5"}
    results = [
        {"name": name, "fraction": f, "numerator": Fraction(f).numerator, "denominator": Fraction(f).denominator}
        for name, f in names_of.items()
    ]
    variables = {
        "source": "[dbo].[t]",
        "value_sql": "[v]",
        "reader": "[median_udf].[reader]",
        "strategy": strategy,
        "kind": kind,
        "major": major,
        "type": type_,
        "precision": precision,
        "scale": scale,
        "is_exact": int(precision > 0),
        "key_count": len(keys),
        "key_list": ", ".join(map(_quoted, keys)) or None,
        "columns": [{"name": key, "output_name": key} for key in keys],
        "result_count": len(results),
        "results": results,
        **names,
    }
    _run(_program(script), variables)
    return variables["body"]


def _quoted(name):
    return "[" + name.replace("]", "]]") + "]"


@functools.cache
def _program(script):
    text = script[script.index("-- Write the function''s SELECT") : script.index("SET @body = N''FUNCTION ")]
    pending = [statement for statement in statements(text.replace("''", "'")) if statement]
    pending = ["BEGIN", *pending, "END"][::-1]
    return _step(pending)


def _step(pending):
    """Takes one statement, with those inside it, from the end of the list."""
    statement = pending.pop()
    word, _, rest = statement.partition(" ")
    if word == "BEGIN":
        steps = []
        while pending[-1] != "END":
            steps.append(_step(pending))
        pending.pop()
        return "block", steps
    if word in ("IF", "WHILE"):
        condition = sqlglot.parse_one(f"SELECT 1 WHERE {rest}", "tsql").args["where"].this
        body, otherwise = _step(pending), ("block", [])
        if word == "IF" and pending[-1] == "ELSE":
            pending.pop()
            otherwise = _step(pending)
        return word, (condition, body, otherwise)
    if word in ("SET", "SELECT"):
        return "assign", sqlglot.parse_one(f"SELECT {rest}", "tsql")
    assert word in ("DECLARE", "RAISERROR"), statement
    return word, rest


def _run(step, variables):
    kind, parts = step
    if kind == "block":
        for inner in parts:
            _run(inner, variables)
    elif kind == "IF":
        condition, body, otherwise = parts
        _run(body if _value(condition, variables) else otherwise, variables)
    elif kind == "WHILE":
        condition, body, _ = parts
        while _value(condition, variables):
            _run(body, variables)
    elif kind == "assign":
        table = parts.find(exp.Table)
        row = variables[table.name][variables["position"] - 1] if table else {}
        for assignment in parts.selects:
            variables[assignment.left.name] = _value(assignment.right, variables | row)
    elif kind == "DECLARE":
        variables.update(dict.fromkeys(re.findall(r"@(\w+)", parts)))
    else:
        raise Refused(parts)


def _value(node, variables):
    def of(part):
        return _value(part, variables)

    if isinstance(node, exp.Parameter | exp.Column):
        return variables[node.name]
    if isinstance(node, exp.National | exp.Literal):
        return int(node.name) if node.is_int else node.name
    if isinstance(node, exp.Paren):
        return of(node.this)
    if isinstance(node, exp.And):
        return of(node.left) and of(node.right)
    if isinstance(node, exp.Or):
        return of(node.left) or of(node.right)
    if isinstance(node, exp.In):
        return of(node.this) in map(of, node.expressions)
    if isinstance(node, exp.Coalesce):
        return next(value for value in map(of, node.iter_expressions()) if value is not None)
    if isinstance(node, exp.Case):
        wanted = of(node.this) if node.this else True
        results = [branch.args["true"] for branch in node.args["ifs"] if of(branch.this) == wanted]
        return of(results[0] if results else node.args["default"])
    if isinstance(node, exp.Cast):
        return str(of(node.this))
    if isinstance(node, exp.Trim):
        return of(node.this).lstrip(" ")
    if isinstance(node, exp.Replace):
        return of(node.this).replace(of(node.expression), of(node.args["replacement"]))
    if isinstance(node, exp.Anonymous) and node.name == "QUOTENAME":
        return _quoted(of(node.expressions[0]))
    left, right = of(node.left), of(node.right)
    return None if left is None or right is None else _OPERATORS[type(node)](left, right)
