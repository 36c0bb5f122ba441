"""Show a benchmark's results, as tables for the terminal and as a chart."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from ..errors import MedianError
from .results import AUTO, ENGINE, PYTHON, Results
from .workloads import WORKLOADS

_TIMES_THE_COUNT = "Time as a multiple of COUNT(value) for the same groups. Lower is better."
_HEADINGS = {AUTO: "median-udf", ENGINE: "usual SQL", PYTHON: "in Python"}
_MEANINGS = {
    AUTO: "func.median_by() with a function installed",
    ENGINE: "the database's usual median",
    PYTHON: "fetching the rows into Python",
}


def _number(ratio: float) -> str:
    if ratio >= 100:
        return f"{ratio:,.0f}"
    return f"{ratio:.1f}" if ratio >= 10 else f"{ratio:.2f}"


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, collapse_padding=True)
    table.add_column(first, no_wrap=True)
    for name in others:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def _print(console: Console, table: Table) -> None:
    """Print the table at its full width, even if the terminal must wrap it, so that no number is cut short."""
    needed = console.measure(table, options=console.options.update_width(1000)).maximum
    Console(file=console.file, width=max(console.width, needed)).print(table)


def show(results: Results, console: Console) -> None:
    console.print(f"{results.server}, {results.rows:,} rows, seed {results.seed}.", highlight=False)
    for caption, table in (*_races(results), *_comparisons(results), *_growth(results), *_historic(results)):
        console.print(f"\n{caption}", highlight=False)
        _print(console, table)
    for name, ratio in results.ratios.items():
        console.print(f"{ratio:6.2f}  {name}", highlight=False)


def _races(results: Results) -> Iterator[tuple[str, Table]]:
    if not results.races:
        return
    table = _table("data", "strategy", *(_HEADINGS.get(name, name) for name in results.contestants), "over the best")
    for race in results.races:
        shown = {name: _number(ratio) for name, ratio in race.ratios.items()}
        if race.engine_wrong:
            shown[ENGINE] = "wrong"
        cells = [shown.get(name, "-") for name in results.contestants]
        table.add_row(race.title, race.chosen, f"[bold]{cells[0]}", *cells[1:], _number(race.behind_best))
    legend = [f"  {_HEADINGS[name]}: {meaning}" for name, meaning in _MEANINGS.items()]
    legend += dict.fromkeys(f"  {race.workload}: {WORKLOADS[race.workload]}" for race in results.races)
    yield "\n".join([f"{_TIMES_THE_COUNT} Columns with other names are median-udf's strategies.", *legend]), table


def _comparisons(results: Results) -> Iterator[tuple[str, Table]]:
    for (part, rows, others), comparisons in groupby(results.comparisons, attrgetter("part", "rows", "others")):
        table = _table("statement", "strategy", "ms", *others)
        for comparison in comparisons:
            cells = {name: _number(ratio) for name, ratio in comparison.ratios.items()}
            cells |= dict.fromkeys(comparison.stopped, "stopped")
            time = cells.get(AUTO) or _number(comparison.seconds[AUTO] * 1000)
            table.add_row(comparison.statement, comparison.chosen, time, *(cells.get(name, "-") for name in others))
        yield f"{part}, {rows:,} rows: median-udf's time divided by that of each other way. Lower is better.", table


def _growth(results: Results) -> Iterator[tuple[str, Table]]:
    if not results.growth:
        return
    table = _table("statement", "from rows", "ms", *results.growth[0].ratios, "memory and files")
    for growth in results.growth:
        figures = map(_number, (growth.seconds * 1000, *growth.ratios.values()))
        table.add_row(growth.form, f"{growth.rows:,}", *figures, "-" if growth.space is None else _number(growth.space))
    yield "growth: how many times as long a statement takes with ten times as many of each thing.", table


def _historic(results: Results) -> Iterator[tuple[str, Table]]:
    if not results.historic:
        return
    table = _table("method", "most rows", "times COUNT", "growth")
    for ladder in results.historic:
        growth = "-" if ladder.growth is None else f"{ladder.growth:.1f}"
        table.add_row(ladder.name, f"{ladder.rows[-1]:,}", _number(ladder.seconds[-1] / ladder.floor[-1]), growth)
    yield f"Historic methods, on {WORKLOADS['article']}, indexed. Growth: 1 is linear, 2 quadratic.", table


def require_chart() -> None:
    if find_spec("matplotlib") is None:
        raise MedianError("A chart needs matplotlib. Install median-udf with its [chart] extra.")


def chart(results: Results, path: Path) -> None:
    """Draw each contestant's time on each workload, and save the picture at `path`."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(13, 1.9 + 0.4 * len(results.races)), layout="constrained")
    axes = figure.subplots()
    for name, marker in zip(results.contestants, "os^vDP*Xph", strict=False):
        points = [(race.ratios[name], row) for row, race in enumerate(results.races) if name in race.ratios]
        xs, ys = [x for x, _ in points], [y for _, y in points]
        label = _MEANINGS.get(name, f'strategy="{name}"')
        if name == AUTO:
            axes.scatter(xs, ys, s=200, facecolors="none", edgecolors="black", linewidths=1.6, label=label, zorder=4)
        else:
            axes.scatter(xs, ys, s=42, marker=marker, label=label, zorder=3)
    axes.axvline(1, color="grey", linewidth=1)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(range(len(results.races)), [race.description for race in results.races])
    axes.set_ylim(len(results.races) - 0.4, -0.6)
    axes.grid(color="#e6e6e6")
    axes.set_xlabel(_TIMES_THE_COUNT)
    axes.set_title(f"{results.server}, {results.rows:,} rows", loc="left")
    figure.legend(loc="outside right center", frameon=False, labelspacing=0.9)
    figure.savefig(path, dpi=100)
