"""The parts of the procedures that make and drop a maintained function's indexed view."""

from __future__ import annotations

from pathlib import Path
from string import Template

from ...backends.mssql import counts, platforms
from ...backends.mssql.queries import Queries
from ...model.formatting import STEP, indent
from ..maintained import FEW_ROWS, SAMPLE_ROWS
from .templates import joined_text, variable


def dropping(renderer: Queries, schema: str, name: str) -> str:
    """`name` is the variable that holds the function's name."""
    steps = []
    for kind, prefix in (("FUNCTION", counts.READER_PREFIX), ("VIEW", counts.VIEW_PREFIX)):
        steps += [
            f"SET @sql = QUOTENAME({renderer.string(schema)}) + N'.' + QUOTENAME(N'{prefix}' + {name});",
            f"IF OBJECT_ID(@sql) IS NOT NULL\n{STEP}EXEC (N'DROP {kind} ' + @sql);",
        ]
    return "\n".join(steps)


def creating(renderer: Queries, schema: str) -> str:
    """For `create_function`. It leaves the view's reader in @reader, and its statements as a script in @counts."""
    markers = ("view", "reader", "source", "counted", "aliased", "names", "rights")
    batches = {f"@batch_{i}": text for i, text in enumerate(counts.batches(renderer, *map(variable, markers)), 1)}
    counted = "c.column_id IN (SELECT column_id FROM @columns)"
    checks = [
        f"IF {condition}\n{STEP}RAISERROR ({renderer.string(f'median-udf: {why}.')}, 16, 1);"
        for why, condition in counts.obstacles("@object", counted, renderer.string(schema), "@name").items()
    ]
    script = " + ".join(f"{name} + @go" for name in batches)
    settings = [f"SET {name} = {joined_text(renderer, text)};" for name, text in batches.items()]
    settings += ["SET @go = NCHAR(10) + N'GO' + NCHAR(10);", f"SET @counts = {script};"]
    texts = [
        *(f"@{name}" for name in (*markers, "source_text", "key_text", "counts", "go") if name != "source"),
        *batches,
    ]
    declared = f"DECLARE @poor int,\n{STEP}" + f",\n{STEP}".join(f"{name} nvarchar(max)" for name in texts)
    text = Template(Path(__file__).with_name("counts.sql").read_text(encoding="ascii")).substitute(
        schema=renderer.string(schema),
        view_prefix=counts.VIEW_PREFIX,
        reader_prefix=counts.READER_PREFIX,
        babelfish=platforms.BABELFISH,
        checks=indent("\n".join(checks)).lstrip(),
        may_read=joined_text(renderer, counts.may_read(variable("source_text"), variable("key_text"))),
        batches=indent("\n".join(settings)).lstrip(),
        costs=renderer.string(f"median-udf: {counts.COSTS}"),
        few_rows=FEW_ROWS,
        sample_rows=SAMPLE_ROWS,
        drop=indent(dropping(renderer, schema, "@name")).lstrip(),
        create=indent("\n".join(f"EXEC ({name});" for name in batches), 2).lstrip(),
    )
    return f"{declared};\n{text.rstrip()}"
