"""demo(): the whole story on sample data, in objects of its own that it always removes."""

from __future__ import annotations

import secrets
import sys
from collections.abc import Callable
from contextlib import ExitStack
from decimal import Decimal
from typing import Any, TextIO

from sqlalchemy import Column, MetaData, Numeric, String, Table, func, select, text

from ..backends import detect
from ..deploy.attachment import attach, explain
from ..deploy.lifecycle import install
from ..deploy.scratch import scratch_engine, scratch_install
from .output import write_table

SALES = [
    *(("Ana", amount) for amount in ("120.00", "80.00", "95.50", "9800.00")),
    *(("Bo", amount) for amount in ("40.01", "40.02", None)),
    ("Cy", None),
    (None, "15.00"),
]

PYTHON = """\
median_udf.attach(engine)
query = (
    select(sales.c.person, func.median_by(sales.c.amount).label("median"), func.count().label("sales"))
    .group_by(sales.c.person)
    .order_by(sales.c.person)
)"""

PERCENTILES = """\
tail = [func.percentile_by(sales.c.amount, p / 100).label(f"p{p}") for p in (50, 90, 99)]
query = select(sales.c.person, *tail).group_by(sales.c.person).order_by(sales.c.person)"""


def demo(bind: Any = None, *, out: TextIO | None = None) -> None:
    """Install, query and uninstall. With no engine or URL, in a temporary SQLite file."""
    stream = out or sys.stdout

    def step(title: str, code: str) -> None:
        stream.write(f"\n{title}\n\n" + "".join(f"    {line}\n" for line in code.splitlines()) + "\n")

    with ExitStack() as stack:
        engine = stack.enter_context(scratch_engine(bind))
        name = "demo_sales" if bind is None else f"demo_sales_{secrets.token_hex(3)}"
        sales = Table(name, MetaData(), Column("person", String(20)), Column("amount", Numeric(9, 2)))

        def show(run: Callable[[Any], Any]) -> None:
            with engine.connect() as connection:
                result = run(connection)
                write_table(list(result.keys()), result, stream)

        with engine.begin() as connection:
            backend = detect(engine.dialect, connection)
            sales.create(connection)
            stack.callback(sales.drop, engine)
            connection.execute(sales.insert(), [{"person": p, "amount": a and Decimal(a)} for p, a in SALES])
        step(f"1. A table on {backend.renderer.description}, with an outlier and some NULLs", f"SELECT * FROM {name};")
        show(lambda connection: connection.execute(select(sales)))

        step(
            "2. Install a function for it",
            f"median-udf install URL --table {name} --value amount --by person --create-index",
        )
        with scratch_install(engine, name) as schema:
            (function,) = install(
                engine, table=name, value="amount", by="person", create_index=True, schema=schema
            ).functions
            stream.write(f"Installed {function.name} ({function.strategy}: {function.reason}).\n")

            step("3. Call it from any SQL client", backend.call_sql(function) + ";")
            show(lambda connection: connection.execute(text(backend.call_sql(function))))

            step("4. Or write an aggregate in SQLAlchemy", PYTHON)
            attach(engine, schema=schema)
            query = select(sales.c.person, func.median_by(sales.c.amount).label("median"), func.count().label("sales"))
            query = query.group_by(sales.c.person).order_by(sales.c.person)
            show(lambda connection: connection.execute(query))
            stream.write(f"\nexplain(): {explain(query, engine)}\n")

            step("5. Ask for percentiles in the same way", PERCENTILES)
            tail = [func.percentile_by(sales.c.amount, p / 100).label(f"p{p}") for p in (50, 90, 99)]
            report = select(sales.c.person, *tail).group_by(sales.c.person).order_by(sales.c.person)
            show(lambda connection: connection.execute(report))
            stream.write("\nFor plain SQL, add --fraction 0.5,0.9,0.99 to the command of step 2.\n")

            step("6. Remove it", "median-udf uninstall URL")
    stream.write("Done. The database is as it was.\n")
