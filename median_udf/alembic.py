"""The operations for an application's Alembic revisions, with types that a checker can see.

    import median_udf.alembic as median_op

    median_op.create_median_function("sales_median", "sales", "amount", by=["person"])

Importing this module also adds each of them to Alembic's own `op`, where a type checker cannot find them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypedDict

from alembic import op

from .model.catalogue import DEFAULT_SCHEMA
from .model.function import Fractions
from .model.kinds import KindName
from .revisions import operations

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = [
    "create_median_function",
    "drop_median_function",
    "install_median_udf",
    "operations",
    "replace_median_function",
    "uninstall_median_udf",
]


class Options(TypedDict, total=False):
    by: str | Sequence[str]
    where: Any  # SQL, or a SQLAlchemy condition
    select: Any  # SQL, or a SQLAlchemy select(). The table is then None
    kind: KindName
    fraction: Fractions
    type: str  # converts a text column to this type
    type_: str  # the column's own type, which only `alembic upgrade --sql` needs
    strategy: str | None
    create_index: bool
    table_schema: str | None


def install_median_udf(*, schema: str = DEFAULT_SCHEMA) -> None:
    """Create median-udf's own tables and shared objects, or bring them up to date."""
    op.invoke(operations.Install(schema))


def uninstall_median_udf(*, schema: str = DEFAULT_SCHEMA) -> None:
    """Remove them, unless functions from the command line, or another tenant's, still need them."""
    op.invoke(operations.Uninstall(schema))


def create_median_function(
    name: str, table: str | None, value: str, *, schema: str = DEFAULT_SCHEMA, **options: Unpack[Options]
) -> None:
    """Create a function, with the best strategy for the server that the migration runs on."""
    op.invoke(operations.Create(schema, name, operations.Spec(table, value, **options)))


def replace_median_function(
    name: str,
    table: str | None,
    value: str,
    *,
    existing: dict[str, Any] | None = None,
    schema: str = DEFAULT_SCHEMA,
    **options: Unpack[Options],
) -> None:
    """Give a function another definition. `existing` is the old one, for the downgrade."""
    new = operations.Spec(table, value, **options)
    op.invoke(operations.Replace(schema, name, new, operations.Spec.existing(existing)))


def drop_median_function(name: str, *, existing: dict[str, Any] | None = None, schema: str = DEFAULT_SCHEMA) -> None:
    """Drop a function, and the index that was made for it."""
    op.invoke(operations.Drop(schema, name, old=operations.Spec.existing(existing)))
