"""Installs median-udf in whichever database is migrated, the test database included."""

from django.db import migrations

import median_udf

# A URL with no server in it asks only for the SQL. Django then runs that on its own connection.
install = median_udf.install("postgresql://", sql=True)
uninstall = median_udf.uninstall("postgresql://", sql=True)  # this removes every median function too


class Migration(migrations.Migration):
    dependencies = [("shop", "0001_initial")]
    operations = [migrations.RunSQL(install.statements, uninstall.statements)]
