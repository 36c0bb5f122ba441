"""Sales and their median"""

import sqlalchemy as sa
from alembic import op

import median_udf.alembic as median_op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "sales",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("person", sa.String(length=40), nullable=True),
        sa.Column("amount", sa.Numeric(precision=9, scale=2), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    median_op.install_median_udf()
    median_op.create_median_function(
        "sales_median", "sales", "amount", by=["person"], create_index=True, type_="decimal(9,2)"
    )


def downgrade() -> None:
    median_op.drop_median_function(
        "sales_median",
        existing={
            "table": "sales",
            "value": "amount",
            "by": ["person"],
            "create_index": True,
            "type_": "decimal(9,2)",
        },
    )
    median_op.uninstall_median_udf()
    op.drop_table("sales")
