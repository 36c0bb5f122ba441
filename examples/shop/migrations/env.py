import os

from alembic import context
from models import Base
from sqlalchemy import NullPool, create_engine

import median_udf.alembic  # noqa: F401  so that autogenerate also notices when the last declaration goes

url = os.environ.get("SHOP_URL", "sqlite:///shop.db")

if context.is_offline_mode():
    context.configure(url=url, target_metadata=Base.metadata, literal_binds=True)
    with context.begin_transaction():
        context.run_migrations()
else:
    with create_engine(url, poolclass=NullPool).connect() as connection:
        context.configure(connection=connection, target_metadata=Base.metadata, render_as_batch=True)
        with context.begin_transaction():
            context.run_migrations()
