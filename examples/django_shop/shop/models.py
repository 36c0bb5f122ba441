from django.db import models


class Sale(models.Model):
    person = models.CharField(max_length=40)
    price = models.DecimalField(max_digits=9, decimal_places=2)
    quantity = models.IntegerField()
    sold_at = models.DateTimeField()
