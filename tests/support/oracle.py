"""The right answers, from `statistics` and exact fractions. Shares no code with the package."""

import datetime as dt
import itertools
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
    if isinstance(value, dt.time):
        return exact(dt.datetime.combine(EPOCH, value))
    if isinstance(value, dt.timedelta):
        return Fraction(value // MICROSECOND)
    return Fraction(value)


def median(values, kind="interpolated"):
    """A Fraction (of microseconds, for dates, times and durations), or one of the values for low and high."""
    values = [value for value in values if value is not None]
    if not values:
        return None
    low, high = statistics.median_low(values), statistics.median_high(values)
    if kind == "interpolated":
        return statistics.median(map(exact, values))
    if kind == "tie_weighted":
        return statistics.mean(exact(value) for value in values if value in (low, high))
    return {"low": low, "high": high}[kind] if kind in ("low", "high") else percentile(values, 0.5, kind)


def percentile(values, fraction, kind="interpolated"):
    values = sorted(value for value in values if value is not None)
    if not values:
        return None
    if kind == "discrete":
        return discrete([(value, 1) for value in values], fraction)
    position = Fraction(str(fraction)) * (len(values) - 1)
    low, high = values[math.floor(position)], values[math.ceil(position)]
    if kind == "interpolated":
        return exact(low) + (exact(high) - exact(low)) * (position % 1)
    return {"low": low, "high": high}[kind]  # a KeyError: the oracle has to be taught this kind


def weighted(pairs, kind="interpolated"):
    """By repeating each value as often as its weight says."""
    pairs = [(value, Fraction(str(weight))) for value, weight in pairs if value is not None and weight]
    if any(weight < 0 for _, weight in pairs):
        return None
    unit = math.lcm(*(weight.denominator for _, weight in pairs))
    return median([value for value, weight in pairs for _ in range(int(weight * unit))], kind)


def discrete(pairs, fraction):
    """The first value at which the running weight reaches that share of the total."""
    pairs = sorted((value, Fraction(str(weight))) for value, weight in pairs if value is not None and weight)
    if not pairs or any(weight < 0 for _, weight in pairs):
        return None
    running = list(itertools.accumulate(weight for _, weight in pairs))
    goal = Fraction(str(fraction)) * running[-1]
    return next(value for (value, _), reached in zip(pairs, running, strict=True) if reached >= goal)


def deviation(values):
    """The median of the distances from the exact median."""
    middle = median(values)
    return median([abs(exact(value) - middle) for value in values if value is not None])


def frames(orders, unit, start, end, descending=False):
    """For each row of a sorted partition, the positions of the rows in its frame.

    `orders` holds what the rows are sorted by. A bound is None for unbounded, and negative for preceding.
    """
    peers = [group for group, (_, run) in enumerate(itertools.groupby(orders)) for _ in run]

    def distance(row, other):
        if unit == "rows":
            return other - row
        if unit == "groups" or peers[other] == peers[row] or not (start or end):
            return peers[other] - peers[row]
        if orders[row] is None or orders[other] is None:  # no offset reaches from a value to NULL, or back
            return math.copysign(math.inf, other - row)
        return (exact(orders[other]) - exact(orders[row])) * (-1 if descending else 1)

    def reach(row, bound, unbounded):
        if bound is None:
            return unbounded
        return (
            0 if unit not in ("rows", "groups") and orders[row] is None else exact(bound)
        )  # NULL plus any offset is NULL

    def frame(row):
        first, last = reach(row, start, -math.inf), reach(row, end, math.inf)
        return [other for other in range(len(orders)) if first <= distance(row, other) <= last]

    return [frame(row) for row in range(len(orders))]


def agrees(got, want, scale=None):
    """Exact, but for one rounding: to a double, to a microsecond, or in a decimal's ninth extra place.

    `scale` allows for the few roundings of a weighted mean of doubles of that size. SQLite's decimals are doubles.
    """
    if not isinstance(want, Fraction) or got is None:
        return got == want
    if isinstance(got, dt.datetime | dt.time | dt.timedelta):
        return exact(got) == math.floor(want)
    if isinstance(got, Decimal):
        places = 9 if scale is None else 6
        terminates = (want * 10**places).denominator == 1
        return Fraction(got) == want if terminates else abs(Fraction(got) - want) <= Fraction(1, 10**places)
    if scale is not None:
        return abs(Fraction(got) - want) <= 3 * Fraction(math.ulp(scale))
    return got == float(want)


def is_percentile_cont(got, values, fraction):
    """Whether a result between two floats is PERCENTILE_CONT's, which computes its position as a float.

    This is the one allowance for PostgreSQL. A median, and a percentile that falls on a value, do not get it.
    """
    values = sorted(value for value in values if value is not None)
    between = fraction != 0.5 and Fraction(str(fraction)) * (len(values) - 1) % 1 != 0
    if not (values and between and isinstance(values[0], float)):
        return False
    position = fraction * (len(values) - 1)
    low, high = values[math.floor(position)], values[math.ceil(position)]
    return agrees(got, exact(low) + (exact(high) - exact(low)) * exact(position % 1), max(abs(low), abs(high)))


def period_start(moment, unit):
    """The first day of a year, quarter, month, week or day, or the first moment of a part of a day."""
    if moment is None:
        return None
    day = moment.date()
    days = {
        "year": day.replace(month=1, day=1),
        "quarter": day.replace(month=(day.month - 1) // 3 * 3 + 1, day=1),
        "month": day.replace(day=1),
        "week": day - dt.timedelta(days=day.weekday()),
        "day": day,
    }
    length = {"hour": dt.timedelta(hours=1), "minute": dt.timedelta(minutes=1)}.get(unit, unit)
    return days[unit] if unit in days else moment - (moment - dt.datetime.combine(day, dt.time())) % length
