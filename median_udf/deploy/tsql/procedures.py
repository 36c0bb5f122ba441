"""What SQL Server gets once: a table type with a function over it, and the administrator's procedures."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from string import Template

from sqlalchemy import column, quoted_name, table

from ...backends.arithmetic import TOO_WIDE
from ...backends.installer import COLUMNS, FUNCTIONS, MAINTAINED, MARK, OBJECTS, VERSIONS, Shared
from ...backends.mssql import platforms
from ...backends.mssql.batches import CATCH, LOCK
from ...backends.mssql.objects import TYPE_NAME, SqlServer
from ...backends.mssql.shared_objects import HAS_TABLE_TYPES, OBJECT_TYPES
from ...model.formatting import STEP, indent
from ...model.measure import Measure
from ...model.sql import Expr, verbatim
from ...model.values import Family, ValueType
from ...strategies import Rows, planner, summarise
from ...version import __version__
from .. import history, teardown
from . import counts
from .templates import ANY_FRACTION, ANY_SCALE, HIGH, LOW, Templates, joined_text, open_fraction, result_text, variable

_LISTS = (("float", "float", ValueType(Family.FLOAT)), ("decimal", "decimal(35, 10)", ValueType(Family.EXACT, 35, 10)))


def objects(server: SqlServer, schema: str) -> list[Shared]:
    def routine(name: str, definition: str, note: str, built_on: str = "") -> Shared:
        return server.routine(schema, OBJECT_TYPES[name], name, definition, note, built_on)

    if server.platform.warehouse:
        return []
    # The text is the same on every server, so that it stays right after the server is upgraded.
    modern = server.on("2012")
    found = []
    for word, type_, value in _LISTS if server.platform.table_types else ():
        columns = f" AS TABLE (group_key nvarchar(4000) NULL, value {type_} NULL)"
        note = f"A table type for collecting {word} values."
        table_type = server.shared(schema, "TYPE", f"{word}_values", columns, note, HAS_TABLE_TYPES)
        rows = Rows(table(quoted_name("@values", False), column("group_key"), column("value")), "value", ("group_key",))
        body = modern.renderer.render(summarise("window", rows, Measure(value), modern.renderer, ["group_key"]))
        head = f" (@values {server.qualified(schema, word + '_values')} READONLY)\nRETURNS TABLE\nAS RETURN\n"
        note = f"The median of each group in a {word}_values."
        found += [table_type, routine(f"median_of_{word}s", head + body, note, table_type.exists)]
    return [
        *found,
        routine("create_function", _create_function(modern, schema), "Makes a median function for a table."),
        routine("uninstall", _uninstall(modern, schema), "Removes one function, or all of median-udf."),
    ]


def _procedure(server: SqlServer, schema: str, name: str, **parts: str) -> str:
    template = Template(Path(__file__).with_name(f"{name}.sql").read_text(encoding="ascii"))
    tables = {"functions": FUNCTIONS, "columns": COLUMNS, "versions": VERSIONS, "objects": OBJECTS}
    return (
        "\n"
        + template.substitute(
            {key: server.qualified(schema, table) for key, table in tables.items()},
            schema=server.string(schema),
            version=__version__,
            mark=MARK,
            babelfish=platforms.BABELFISH,
            lock=indent(LOCK, 2).lstrip(),
            catch=indent(CATCH).lstrip(),
            revisions=", ".join(map(server.string, history.known())),
            **parts,
        ).rstrip()
    )


def _create_function(server: SqlServer, schema: str) -> str:
    renderer = server.renderer
    templates = Templates(renderer)
    methods = [(strategy, "", True) for strategy in ("offset", "top_top", "window")]
    methods += [(MAINTAINED, " AND @major >= 11", True), (MAINTAINED, " AND @major < 11", False)]
    bodies = [
        f"IF @strategy = '{strategy}'{version} AND @key_count {'>' if keyed else '='} 0\n{STEP}SET @body = "
        + joined_text(renderer, "\n" + templates.body(strategy, keyed, running_sums))
        + ";"
        for strategy, version, running_sums in methods
        for keyed in (True, False)
    ]
    lists = [
        f"SET @list_{i} = COALESCE(@list_{i} + {server.string(separator)}, N'') + {joined_text(renderer, text)};"
        for i, (text, separator) in enumerate(templates.lists, 1)
    ]
    wide = renderer.wide_midpoint(LOW, HIGH, variable("scale"), variable("finer"), variable("digits"), TOO_WIDE)
    exact = ValueType(Family.EXACT, 35)
    by_type = {
        "@type IN ('tinyint', 'smallint', 'int', 'real', 'float')": (renderer, ValueType(Family.FLOAT)),
        "@type = 'datetimeoffset'": (renderer, ValueType(Family.MOMENT, timezone=True)),
        "@is_date = 1 AND @major >= 10": (renderer, ValueType(Family.MOMENT)),
        "@is_date = 1": (server.on("2005").renderer, ValueType(Family.MOMENT)),
    }
    picks = {
        "@type = 'uniqueidentifier' AND @kind = 'high'": f"CAST({renderer.render(HIGH)} AS uniqueidentifier)",
        "@type = 'uniqueidentifier'": f"CAST({renderer.render(LOW)} AS uniqueidentifier)",
        "@kind = 'high'": renderer.render(HIGH),
        "@kind IN ('low', 'discrete')": renderer.render(LOW),
    }
    midpoints = {
        "@type IN ('tinyint', 'smallint', 'int')": result_text(renderer, ValueType(Family.INTEGER)),
        "@type = 'bigint'": result_text(renderer, ValueType(Family.EXACT, 20, 0, bigint=True)),
        "@type IN ('money', 'smallmoney') OR (@is_decimal = 1 AND @precision <= 35)": result_text(renderer, exact),
        "@is_decimal = 1 AND CAST(@scale AS int) <= 32": renderer.render(wide),
        **{test: result_text(*how) for test, how in by_type.items()},
    }
    decimal = "@type IN ('bigint', 'money', 'smallmoney') OR (@is_decimal = 1 AND CAST(@scale AS int) <= 25)"
    by_type[decimal] = renderer, ValueType(Family.EXACT, 35, ANY_SCALE)
    blends = {test: result_text(*how, ANY_FRACTION) for test, how in by_type.items()}

    def positions(method: Callable[[Expr, Measure], Expr]) -> dict[str, str]:
        cases = {
            "@kind = 'discrete' AND @denominator = N'2'": Measure(exact, "discrete"),
            "@kind = 'discrete'": Measure(exact, "discrete", ANY_FRACTION),
            "@denominator = N'2'": Measure(exact),
            "1 = 1": Measure(exact, fraction=ANY_FRACTION),
        }
        return {test: open_fraction(renderer.render(method(verbatim("#"), each))) for test, each in cases.items()}

    series = []
    for i, (lower, upper, separator) in enumerate(templates.series, 1):
        item = joined_text(renderer, lower)
        if upper != lower:
            item = f"CASE WHEN @upper = 0\n{STEP}THEN {item}\n{STEP}ELSE {joined_text(renderer, upper)} END"
        series.append(f"SET @series_{i} = COALESCE(@series_{i} + {renderer.string(separator)}, N'') + {item};")

    guarded = {
        "@type = 'bigint'": ValueType(Family.EXACT, bigint=True),
        "@type IN ('money', 'smallmoney') OR @is_decimal = 1": exact,
        "@type = 'datetimeoffset'": ValueType(Family.MOMENT, timezone=True),
        "@is_date = 1 AND @major >= 10": ValueType(Family.MOMENT),
        "@type IN ('tinyint', 'smallint', 'int', 'real', 'float')": ValueType(Family.FLOAT),
    }
    guards = {test: renderer.render(server.still_fits(value)) for test, value in guarded.items()}
    guards["@is_date = 1"] = renderer.render(server.on("2005").still_fits(ValueType(Family.MOMENT)))

    def branches(texts: dict[str, str], depth: int = 4) -> str:
        lines = (f"WHEN {test}\n{STEP}THEN {joined_text(renderer, text)}" for test, text in texts.items())
        return indent("\n".join(lines), depth).lstrip()

    def reason(version: str, indexed: bool) -> str:
        return server.string(planner.for_table(Measure(exact), server.on(version).renderer, indexed).reason)

    return _procedure(
        server,
        schema,
        "create_function",
        major=platforms.MAJOR,
        level=platforms.LEVEL,
        type_name=TYPE_NAME,
        list_variables=", ".join(f"@list_{i + 1} nvarchar(max)" for i in range(len(lists))),
        lists=indent("\n".join(lists), 4).lstrip(),
        counts=indent(counts.creating(renderer, schema), 2).lstrip(),
        series_variables=", ".join(f"@series_{i + 1} nvarchar(max)" for i in range(len(series))),
        series=indent("\n".join(series), 3).lstrip(),
        picks=branches(picks),
        midpoints=branches(midpoints),
        blends=branches(blends),
        before=branches(positions(renderer.rows_before)),
        spread=branches(positions(renderer.spread)),
        guards=branches(guards, 3),
        bodies=indent("\n".join(bodies), 2).lstrip(),
        definition=joined_text(renderer, server.function_sql(variable("function"), "").rstrip()),
        offset_reason=reason("2012", True),
        top_top_reason=reason("2008", True),
        window_reason=reason("2012", False),
        indexed_window_reason=server.string(planner.for_table(Measure(ValueType(Family.OTHER)), renderer, True).reason),
    )


def _uninstall(server: SqlServer, schema: str) -> str:
    steps = "\n".join(map(server.statement_text, teardown.for_later(server, schema)))
    drop_counts = indent(counts.dropping(server.renderer, schema, "@next"), 3).lstrip()
    return _procedure(server, schema, "uninstall", teardown=server.dynamic(steps), drop_counts=drop_counts)
