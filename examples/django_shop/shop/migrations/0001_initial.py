from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    operations = [
        migrations.CreateModel(
            name="Sale",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("person", models.CharField(max_length=40)),
                ("price", models.DecimalField(decimal_places=2, max_digits=9)),
                ("quantity", models.IntegerField()),
                ("sold_at", models.DateTimeField()),
            ],
        ),
    ]
