"""Shows a benchmark's results: tables for the terminal, and a chart."""

from __future__ import annotations

from importlib.util import find_spec
from itertools import groupby
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from ..errors import MedianError
from .results import AUTO, ENGINE, PYTHON, Results

_LEGEND = {
    AUTO: "func.median_by() with a function installed",
    ENGINE: "the engine's usual median",
    PYTHON: "fetching the rows into Python",
}


def _number(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.1f}" if ratio >= 10 else f"{ratio:.2f}"


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, collapse_padding=True)
    table.add_column(first, no_wrap=True)
    for name in others:
        table.add_column(name, justify="right", no_wrap=True)
    return table


def _print(console: Console, table: Table) -> None:
    """At its full width, even if the terminal must wrap it: a cut number is a wrong number."""
    needed = console.measure(table, options=console.options.update_width(1000)).maximum
    Console(file=console.file, width=max(console.width, needed)).print(table)


def show(results: Results, console: Console) -> None:
    console.print(f"{results.server}, {results.rows:,} rows, seed {results.seed}.\n", highlight=False)
    if results.races:
        console.print("Time as a multiple of COUNT(value) ... GROUP BY key. Lower is better.")
        table = _table("workload", "chosen", *results.contestants, "auto/best")
        for race in results.races:
            shown = {name: _number(ratio) for name, ratio in race.ratios.items()}
            shown |= {ENGINE: "wrong"} if race.engine_wrong else {}
            cells = [shown.get(name, "-") for name in results.contestants]
            table.add_row(race.title, race.chosen, f"[bold]{cells[0]}", *cells[1:], _number(race.behind_best))
        _print(console, table)
        console.print("\n".join(f"{name}: {meaning}" for name, meaning in _LEGEND.items()), highlight=False)
    for (part, rows), comparisons in groupby(results.comparisons, lambda c: (c.part, c.rows)):
        console.print(
            f"\n{part}, {rows:,} rows: our time over that of each other way. Lower is better.", highlight=False
        )
        listed = list(comparisons)
        table = _table("statement", "chosen", "ms", *listed[0].ratios)
        for c in listed:
            table.add_row(c.statement, c.chosen, _number(c.seconds[AUTO] * 1000), *map(_number, c.ratios.values()))
        _print(console, table)
    if results.historic:
        console.print(
            "\nHistoric methods, on the article's data with its index. Growth: 1 is linear, 2 quadratic.",
            highlight=False,
        )
        table = _table("method", "largest size", "times the count", "growth")
        for ladder in results.historic:
            growth = "-" if ladder.growth is None else f"{ladder.growth:.1f}"
            table.add_row(ladder.name, f"{ladder.rows[-1]:,}", _number(ladder.seconds[-1] / ladder.floor[-1]), growth)
        _print(console, table)
    for name, ratio in results.ratios.items():
        console.print(f"{ratio:6.2f}  {name}", highlight=False)


def require_chart() -> None:
    if find_spec("matplotlib") is None:
        raise MedianError("A chart needs matplotlib. Install median-udf with its [chart] extra.")


def chart(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(9, 1.9 + 0.4 * len(results.races)), layout="constrained")
    axes = figure.subplots()
    for name, marker in zip(results.contestants, "os^vDP*Xph", strict=False):
        points = [(race.ratios[name], row) for row, race in enumerate(results.races) if name in race.ratios]
        xs, ys = [x for x, _ in points], [y for _, y in points]
        if name == AUTO:
            axes.scatter(xs, ys, s=200, facecolors="none", edgecolors="black", linewidths=1.6, label=name, zorder=4)
        else:
            axes.scatter(xs, ys, s=42, marker=marker, label=name, zorder=3)
    axes.axvline(1, color="grey", linewidth=1)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(range(len(results.races)), [race.title for race in results.races])
    axes.set_ylim(len(results.races) - 0.4, -0.6)
    axes.grid(color="#e6e6e6")
    axes.set_xlabel("time as a multiple of COUNT(value) ... GROUP BY key (lower is better)")
    axes.set_title(f"{results.server}, {results.rows:,} rows", loc="left")
    figure.legend(loc="outside right center", frameon=False, labelspacing=0.9)
    figure.savefig(path, dpi=100)
