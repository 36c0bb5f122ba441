"""Median and Percentile for Django on PostgreSQL. They call the aggregates that the migration installs."""

from django.db import models


class Median(models.Aggregate):
    function = "median_udf.median"
    name = "Median"  # aggregate(Median("price")) gives {"price__median": ...}
    arity = 1

    def _resolve_output_field(self):
        """A median can lie between two values, so it does not always have their type."""
        field = super()._resolve_output_field()
        if isinstance(field, (models.DecimalField, models.BigIntegerField)):
            return models.DecimalField()
        if isinstance(field, models.IntegerField):
            return models.FloatField()
        if isinstance(field, models.DateField):
            return models.DateTimeField()
        return field


class Percentile(Median):
    function = "median_udf.percentile"
    name = "Percentile"
    template = "%(function)s(%(expressions)s, %(fraction)s)"

    def __init__(self, expression, fraction, **extra):
        super().__init__(expression, fraction=float(fraction), **extra)
