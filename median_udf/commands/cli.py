"""The command line. Each command is a thin layer over the Python function of the same name."""

from __future__ import annotations

import json
import os
import re
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import click
from rich.console import Console

from ..benchmark import PARTS, display
from ..benchmark import bench as run_bench
from ..connection import urls
from ..connection.connect import describe
from ..core.catalogue import DEFAULT_SCHEMA
from ..core.kinds import BY_NAME, KINDS
from ..deploy import lifecycle
from ..deploy.change import Report
from ..deploy.save import save as run_save
from ..deploy.status import Status
from ..deploy.status import status as read_status
from ..dialects import strategy_names
from ..errors import MedianError, Published, UsageError
from ..version import __version__
from . import usage_errors
from .demo import demo as run_demo
from .output import WRITERS, in_seconds, printable
from .query import query as run_query

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    """Combine several of click's decorators into one."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


url_argument = click.argument("url", envvar="MEDIAN_UDF_URL")
optional_url_argument = click.argument("url", required=False)
server_version_option = click.option(
    "--server-version",
    metavar="VERSION",
    help="Write SQL for this SQL Server: 2005, 2008, 2008r2, 2012 ... 2025, azure, managed-instance, synapse, "
    "fabric or babelfish.  "
    "[default: ask the server]",
)
schema_option = click.option(
    "--schema",
    metavar="NAME",
    default=DEFAULT_SCHEMA,
    show_default=True,
    help="The schema for median-udf's functions and tables.",
)
sql_option = click.option("--sql", is_flag=True, help="Print the SQL script, and change nothing.")
change_options = together(schema_option, server_version_option, sql_option)
table_options = together(
    click.option("--table", metavar="NAME", help="The table or view to read, such as dbo.Sales."),
    click.option("--select", metavar="SQL", help="A SELECT to read in place of --table, for joins and expressions."),
    click.option("--where", metavar="SQL", help="Read only the rows that meet this condition."),
)
group_options = together(
    click.option(
        "--by",
        metavar="COLUMN",
        multiple=True,
        help="A column to group by. Repeat it, or use commas. To group dates by year, quarter, month, week, day, "
        "hour or minute, write it as in month:sold_at. For several minutes, write 15min:sold_at.",
    ),
    click.option(
        "--fraction",
        metavar="NUMBER",
        multiple=True,
        help="Give this percentile instead of the median: 0.95 is the 95th. Repeat it, or use commas.",
    ),
    click.option(
        "--kind",
        type=click.Choice(KINDS),
        default="interpolated",
        show_default=True,
        help="What to give when the middle falls between two values. "
        + " ".join(f"{name} is {BY_NAME[name].meaning}." for name in KINDS),
    ),
    click.option(
        "--type",
        metavar="TYPE",
        help="Convert a text column to this type: integer, bigint, float, decimal(9,2), date or timestamp. "
        "For a script made with no server to ask, it says what type the column has.",
    ),
    click.option(
        "--strategy",
        type=click.Choice(strategy_names()),
        help="How to compute it. The answer is the same.  [default: the fastest for this table]",
    ),
)
target_options = together(
    table_options, click.option("--value", metavar="COLUMN", help="The column to take the median of."), group_options
)
report_options = together(
    table_options,
    click.option(
        "--value", metavar="COLUMN", multiple=True, help="A column to take the median of. Repeat it, or use commas."
    ),
    click.option(
        "--also",
        metavar="NAME",
        multiple=True,
        help="Give this beside the median: avg, min, max, sum or rows. Repeat it, or use commas.",
    ),
    group_options,
)


def as_click_error(error: Exception, given_url: str | None = None) -> click.ClickException:
    """Turn any error into one that click prints without a traceback or a password."""
    parsed_url = None
    with suppress(MedianError):
        parsed_url = urls.read_url(given_url) if given_url else None
    if isinstance(error, MedianError):
        text = urls.without_secrets(str(error))
    elif isinstance(error, OSError):
        what = f"use {error.filename}" if error.filename else "write the output"
        text = (
            f"Cannot {what}: {error.strerror or describe(error, parsed_url)}. Check the disk's free space and the path."
        )
        try:
            sys.stdout.flush()
        except OSError:  # Python would try again on its way out, and print that failure too
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    elif isinstance(error, UnicodeError):
        text = (
            f"A name or a value cannot be passed on: {describe(error, parsed_url)}. Connect with UTF-8 as the charset."
        )
    else:
        text = f"{type(error).__name__}: {describe(error, parsed_url)}. For a traceback, call the command from Python."
    exception = click.ClickException("\n".join(map(printable, text.split("\n"))))
    exception.exit_code = 2 if isinstance(error, UsageError) else 1  # type: ignore[misc]
    return exception


class Command(click.Command):
    """A command that checks for common slips first, and reports any error through `as_click_error`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:  # the shell is completing a word
            usage_errors.check(ctx, args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        reconfigure_output(errors="backslashreplace")
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except (click.ClickException, click.Abort, BrokenPipeError):  # click ends quietly when the reader has left
            raise
        except Exception as error:
            raise as_click_error(error, ctx.params.get("url")) from None


class Commands(click.Group):
    """The group of all commands. It keeps passwords out of click's own usage errors."""

    command_class = Command

    def main(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().main(*args, **kwargs)
        except OSError as error:  # while printing the help or the version, or looking at a path
            as_click_error(error).show()
            sys.exit(1)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            stray = isinstance(error, click.NoSuchOption) and re.search("[@;/]", error.option_name)
            if stray or "unexpected extra argument" in error.message:  # it may be the rest of a connection string
                raise click.UsageError(usage_errors.TOO_MANY) from None
            if (said := urls.without_secrets(error.format_message())) != error.format_message():
                raise click.UsageError(said, error.ctx) from None
            raise

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if re.search("[:=@]", args[0]):
            ctx.fail("The command comes before the URL, as in: median-udf status URL")
        return super().resolve_command(ctx, args)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="median-udf")
def main() -> None:
    """Exact, fast medians inside your database.

    URL is a SQLAlchemy URL such as postgresql://user@host/shop, an ODBC or ADO.NET connection string for SQL Server,
    or the path of a SQLite or DuckDB file. It may be set in MEDIAN_UDF_URL instead.
    """


def reconfigure_output(**options: str) -> None:
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(**options)


def say(text: str) -> None:
    """Print text with its control characters escaped, apart from line breaks."""
    click.echo("\n".join(map(printable, text.split("\n"))))


def on_a_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


def run_with_confirmation(command: Callable[..., Report], url: str, options: dict[str, Any]) -> Report:
    """Run the command. On a terminal, ask before it makes a table that would stop a replication subscriber.

    No lock is held while the question waits.
    """
    try:
        return command(url, **options, stop_if_published=on_a_terminal() and not options["sql"])
    except Published as warning:
        say(str(warning))
        click.confirm("Go on?", abort=True)
    return command(url, **options)


def show_report(outcome: Report, done: str, unchanged: str, *, with_usage: bool = True) -> None:
    """Print a command's script, or what it did. The heading is `done`, or `unchanged` if it changed nothing."""
    if outcome.script is not None:
        click.echo(outcome.script.encode(), nl=False)  # UTF-8, whatever the console's code page is
        return
    say(f"{done if outcome.changed else unchanged} ({outcome.server}).")
    for function, call in zip(outcome.functions, outcome.calls, strict=True):
        say(f"  {function.name}: the {function.target}")
        if with_usage:
            say(f"    strategy {function.strategy}: {function.reason}\n    Read it with: {call};")
    for note in outcome.notes:
        say(note)


def show_status(state: Status) -> None:
    if not state.installed:
        say(f"{state.server}: median-udf is not installed. Run median-udf install.")
        for drift in state.drift:
            say(f"Drift in {drift.function}: {drift.problem}")
    else:
        say(f"{state.server}: median-udf is at revision {', '.join(state.revisions) or 'none'}.")
        for function in state.functions:
            say(f"  {function.name}: the {function.target}\n    strategy {function.strategy}: {function.reason}")
        for drift in state.drift:
            say(f"Drift{f' in {drift.function}' if drift.function else ''}: {drift.problem} {drift.cure}")
        if not state.drift:
            say("No drift in what could be checked." if state.unchecked else "No drift: nothing needs attention.")
        for note in (*state.unchecked, *state.notes):
            say(note)


@main.command(epilog="Example: median-udf install sqlite:///shop.db --table sales --value amount --by person")
@url_argument
@target_options
@click.option(
    "--name",
    metavar="NAME",
    help="The function's name. --where and --select need one.  [default: <table>_<value>_by_<columns>]",
)
@click.option(
    "--create-index", is_flag=True, help="Index the group columns and the value, unless such an index exists."
)
@click.option("--replace", is_flag=True, help="Give the function of this name the new definition, and keep its grants.")
@click.option("--clr", is_flag=True, help="On SQL Server, also install the aggregates that are written in C#.")
@click.option(
    "--assembly", type=click.Path(path_type=Path), help="For --clr: use this compiled assembly, and do not compile one."
)
@change_options
def install(url: str, **options: Any) -> None:
    """Create a function that gives a table's medians to any SQL client.

    The first install also creates a few small tables, in which median-udf lists what it has made.
    """
    show_report(run_with_confirmation(lifecycle.install, url, options), "Installed", "Already installed")


@main.command()
@url_argument
@change_options
def upgrade(url: str, **options: Any) -> None:
    """Bring installed functions up to date with this release, and with your tables."""
    show_report(run_with_confirmation(lifecycle.upgrade, url, options), "Upgraded", "Already up to date")


@main.command()
@url_argument
@click.option("--name", metavar="NAME", help="Remove only this function.")
@click.option("--clr", is_flag=True, help="Remove only the CLR aggregates.")
@change_options
def uninstall(url: str, **options: Any) -> None:
    """Remove one function, or everything that median-udf made."""
    show_report(lifecycle.uninstall(url, **options), "Removed", "Nothing to remove", with_usage=False)


@main.command()
@url_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--check", is_flag=True, help="Exit with 1 if there is any drift.")
@click.option(
    "--expect", metavar="NAME", multiple=True, help="A function that must be installed. Repeat it. Implies --check."
)
@click.option("--ignore-advice", is_flag=True, help="Do not count as drift what leaves every answer right.")
@schema_option
@server_version_option
def status(url: str, as_json: bool, check: bool, **options: Any) -> None:
    """Show what is installed, and what needs attention. Changes nothing.

    Drift is anything that has changed since a function was made, such as a column's type or a dropped index.
    """
    state = read_status(url, **options)
    if as_json:
        click.echo(json.dumps(state.as_dict(), indent=2))
    else:
        show_status(state)
    if (check or options["expect"]) and state.drift:
        sys.exit(1)


QUERY_EXAMPLES = """\b
Examples:
  median-udf query shop.db --table sales --value amount --by person
  median-udf query shop.db --table sales --value amount --by month:sold_at --where "sold_at >= '2025-01-01'"
  median-udf query duckdb:// --select "SELECT * FROM read_csv('sales.csv', sample_size = -1)" --value amount
"""


@main.command(epilog=QUERY_EXAMPLES)
@url_argument
@report_options
@click.option(
    "--format",
    "form",
    type=click.Choice(list(WRITERS)),
    default="table",
    show_default=True,
    help="How to print the rows.",
)
@click.option("--seconds", is_flag=True, help="Print each duration, such as an interval, as a number of seconds.")
@server_version_option
def query(url: str, form: str, seconds: bool, **options: Any) -> None:
    """Print a table's medians or percentiles. Needs nothing installed."""
    if form != "table":
        reconfigure_output(encoding="utf-8")

    def write(result: Any) -> None:
        WRITERS[form](list(result.keys()), in_seconds(result) if seconds else result, sys.stdout)

    run_query(url, into=write, **options)


SAVE_EXAMPLE = """\b
Example:
  median-udf save URL --table Sales.Orders --value SubTotal --by Territory --also avg \\
      --where "OrderDate >= :since" --parameter since:date --name Sales.OrderStats
"""


@main.command(epilog=SAVE_EXAMPLE)
@url_argument
@report_options
@click.option("--name", metavar="NAME", required=True, help="The name to save it under, such as Sales.OrderStats.")
@click.option(
    "--parameter",
    "parameters",
    metavar="NAME:TYPE",
    multiple=True,
    help="A parameter, such as since:date, that --where or --select uses as :since. Repeat it for several.",
)
@server_version_option
@sql_option
def save(url: str, **options: Any) -> None:
    """Save a query as a function or a view of your own, which needs nothing of median-udf's."""
    outcome = run_save(url, **options)
    if outcome.script is not None:
        click.echo(outcome.script.encode(), nl=False)
    else:
        say("\n".join([f"Saved ({outcome.server}).", *outcome.notes, f"Read it with: {outcome.calls[0]};"]))


@main.command()
@optional_url_argument
def demo(url: str | None) -> None:
    """Try median-udf on sample data, and then remove it all.

    With no URL, it uses a temporary SQLite file.
    """
    run_demo(url)


def _writable(ctx: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    """Check an output path now, and not after a run that takes minutes."""
    if path is not None and not path.absolute().parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}.")
    if path is not None and option.name == "chart" and path.suffix not in (".png", ".svg", ".pdf"):
        raise click.BadParameter("end the name with .png, .svg or .pdf.")
    return path


FILE = click.Path(dir_okay=False, writable=True, path_type=Path)


@main.command()
@optional_url_argument
@click.option("--rows", default=1_000_000, show_default=True, help="Rows in each workload.")
@click.option(
    "--only",
    multiple=True,
    type=click.Choice(PARTS),
    help="Run only this part.  [default: all but growth, scaling and maintained]",
)
@click.option("--repeats", default=7, show_default=True, help="Timed runs of each method.")
@click.option("--budget", default=2.0, show_default=True, help="Seconds for one run of a historic method.")
@click.option("--seed", default=1, show_default=True)
@click.option("--json", "json_path", type=FILE, callback=_writable, help="Also write the results to this file.")
@click.option("--chart", type=FILE, callback=_writable, help="Also draw the workloads in this file.")
def bench(url: str | None, json_path: Path | None, chart: Path | None, **options: Any) -> None:
    """Time each way to compute a median, on tables that are then removed.

    With no URL, it uses a temporary SQLite file.
    """
    if chart:
        display.require_chart()
    log = Console(stderr=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a kill removes the scratch tables too
    with log.status("starting") as spinner:
        progress = spinner.update if log.is_terminal else partial(click.echo, err=True)
        results = run_bench(url, progress=progress, **options)
    display.show(results, Console())
    if json_path:
        json_path.write_text(json.dumps(results.as_dict(), indent=2) + "\n", encoding="utf-8")
    if chart and results.races:
        display.chart(results, chart)
