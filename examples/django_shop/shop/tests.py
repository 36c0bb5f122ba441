from datetime import datetime, timedelta, timezone
from decimal import Decimal

from django.db.models import F, Q, Window
from django.db.models.functions import TruncMonth
from django.test import TestCase

from .aggregates import Median, Percentile
from .models import Sale

START = datetime(2025, 1, 30, tzinfo=timezone.utc)


class MedianTests(TestCase):
    @classmethod
    def setUpTestData(cls):
        sales = [("Ana", "80.00", 1), ("Ana", "9800.00", 2), ("Bo", "40.01", 3), ("Bo", "40.02", 10)]
        for day, (person, price, quantity) in enumerate(sales):
            Sale.objects.create(person=person, price=price, quantity=quantity, sold_at=START + timedelta(days=day))

    def test_a_decimal_stays_a_decimal(self):
        self.assertEqual(Sale.objects.aggregate(Median("price")), {"price__median": Decimal("60.01")})

    def test_other_types(self):
        found = Sale.objects.aggregate(Median("quantity"), Median("sold_at"), age=Median(F("sold_at") - START))
        middle = timedelta(days=1.5)
        self.assertEqual(found, {"quantity__median": 2.5, "sold_at__median": START + middle, "age": middle})

    def test_by_person(self):
        rows = Sale.objects.values_list("person").annotate(typical=Median("price")).order_by("typical")
        self.assertEqual(list(rows), [("Bo", Decimal("40.015")), ("Ana", Decimal("4940"))])
        self.assertEqual([person for person, _ in rows.filter(typical__gt=Decimal("40.015"))], ["Ana"])

    def test_by_month(self):
        rows = Sale.objects.values_list(TruncMonth("sold_at")).annotate(typical=Median("quantity"))
        self.assertEqual({month.month: typical for month, typical in rows}, {1: 1.5, 2: 6.5})

    def test_percentiles_filters_and_expressions(self):
        found = Sale.objects.aggregate(
            Percentile("quantity", 0.75),
            p90=Percentile("price", 0.9, filter=Q(person="Bo")),
            total=Median(F("price") * F("quantity")),
        )
        self.assertEqual(found, {"quantity__percentile": 4.75, "p90": Decimal("40.019"), "total": Decimal("260.115")})

    def test_beside_each_row(self):
        rows = Sale.objects.annotate(typical=Window(Median("quantity"), partition_by="person")).order_by("id")
        self.assertEqual([sale.typical for sale in rows], [1.5, 1.5, 6.5, 6.5])

    def test_no_rows(self):
        nobody = Sale.objects.filter(person="Cy")
        self.assertEqual(nobody.aggregate(Median("price")), {"price__median": None})
        self.assertEqual(nobody.aggregate(Median("price", default=0)), {"price__median": 0})
