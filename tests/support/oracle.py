"""The right answers, from `statistics` and exact fractions. Shares no code with the package."""

import datetime as dt
import math
import statistics
from decimal import Decimal
from fractions import Fraction

EPOCH = dt.datetime(1, 1, 1)
MICROSECOND = dt.timedelta(microseconds=1)


def exact(value):
    if isinstance(value, dt.datetime):
        if value.tzinfo:
            value = value.astimezone(dt.timezone.utc).replace(tzinfo=None)
        return Fraction((value - EPOCH) // MICROSECOND)
    if isinstance(value, dt.date):
        return exact(dt.datetime.combine(value, dt.time()))
    return Fraction(value)


def median(values, kind="interpolated"):
    """A Fraction (of microseconds, for dates), or one of the values for low and high."""
    values = [value for value in values if value is not None]
    if not values:
        return None
    low, high = statistics.median_low(values), statistics.median_high(values)
    if kind == "interpolated":
        return statistics.median(map(exact, values))
    if kind == "tie_weighted":
        return statistics.mean(exact(value) for value in values if value in (low, high))
    return low if kind == "low" else high


def percentile(values, fraction, kind="interpolated"):
    values = sorted(value for value in values if value is not None)
    if not values:
        return None
    position = Fraction(str(fraction)) * (len(values) - 1)
    low, high = values[math.floor(position)], values[math.ceil(position)]
    if kind == "interpolated":
        return exact(low) + (exact(high) - exact(low)) * (position % 1)
    return low if kind == "low" else high


def weighted(pairs, kind="interpolated"):
    """By repeating each value as often as its weight says."""
    pairs = [(value, Fraction(str(weight))) for value, weight in pairs if value is not None and weight]
    if any(weight < 0 for _, weight in pairs):
        return None
    unit = math.lcm(*(weight.denominator for _, weight in pairs))
    return median([value for value, weight in pairs for _ in range(int(weight * unit))], kind)


def agrees(got, want, scale=None):
    """Exact, but for one rounding: to a double, to a microsecond, or in a decimal's ninth extra place.

    `scale` allows for the few roundings of a weighted mean of doubles of that size. SQLite's decimals are doubles.
    """
    if not isinstance(want, Fraction) or got is None:
        return got == want
    if isinstance(got, dt.datetime):
        return exact(got) == math.floor(want)
    if isinstance(got, Decimal):
        places = 9 if scale is None else 6
        terminates = (want * 10**places).denominator == 1
        return Fraction(got) == want if terminates else abs(Fraction(got) - want) <= Fraction(1, 10**places)
    if scale is not None:
        return abs(Fraction(got) - want) <= 3 * Fraction(math.ulp(scale))
    return got == float(want)
