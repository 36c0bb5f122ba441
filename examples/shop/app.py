"""Run `alembic upgrade head` in this folder, and then `python app.py`."""

import os
from decimal import Decimal

from models import Sale
from sqlalchemy import create_engine, func, select
from sqlalchemy.orm import Session

import median_udf

engine = create_engine(os.environ.get("SHOP_URL", "sqlite:///shop.db"))
median_udf.attach(engine)

with Session(engine) as session:
    sales = [("Ana", "80.00"), ("Ana", "95.50"), ("Ana", "9800.00"), ("Bo", "40.01"), ("Bo", "40.02")]
    session.add_all(Sale(person=person, amount=Decimal(amount)) for person, amount in sales)

    query = select(Sale.person, func.median_by(Sale.amount)).group_by(Sale.person).order_by(Sale.person)
    for person, median in session.execute(query):
        print(f"{person}: {median:.3f}")
    print(median_udf.explain(query, engine))
