"""Build the one FROM item that holds the results of all the passes. The outer clauses take their answers from it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import ColumnClause, FromClause, Select, TextClause, literal_column, select, true

from ....core.measure import Measure
from ....errors import NO_ANSWER
from ....sql.fragments import Expr, Fragment, KeyJoin, everything_in
from ....sql.subqueries import select_in_steps, step, unqualified, unused
from ....strategies import Rows, moving
from ....strategies.results import only_wanted, select_results
from ....strategies.rows import Ordered, by_name, key_name, keys_of, plain_name
from ....strategies.strategy import ROW_COUNT, VALUE_COUNT, Middles
from ... import private_api, raw_sql
from ...known_functions import function_name
from ...plan import Pass, Question
from ...select_parts import SelectParts
from .installed import installed_for
from .lift import Answer, OtherAggregate, Term
from .split import Split, equals_its_copy
from .stack import PassQuery, stacked


@dataclass
class Answers:
    """A FROM item, and the expression over it that takes the place of each placeholder."""

    source: FromClause
    terms: dict[int, Expr]  # Terms and aggregates are keyed by their positions in the Split.
    results: dict[Question, Expr] = field(default_factory=dict)
    counts: dict[Question, Expr] = field(default_factory=dict)
    aggregates: dict[int, Expr] = field(default_factory=dict)
    group_by: list[Expr] | None = None  # This is set if the outer SELECT still has to aggregate.
    where: list[Expr] = field(default_factory=list)  # The outer SELECT must have these conditions too.

    def fill(self, clause: Any) -> Any:
        """Replace each placeholder in the clause by its answer."""

        def answer(node: Any) -> Expr | None:
            if isinstance(node, Term):
                return private_api.with_type(self.terms[node.position], node.type)
            if isinstance(node, OtherAggregate):
                return private_api.with_type(self.aggregates[node.position], node.type)
            if isinstance(node, Answer):
                return private_api.with_type(
                    (self.counts if node.returns_count else self.results)[node.question], node.type
                )
            return None

        return private_api.replace_nodes(clause, answer)


def build_answers(split: Split, passes: list[Pass]) -> Answers:
    """Build the FROM item. Inline passes add columns to the statement's rows, and the others are joined to those."""
    names, counted = _term_names(split), _counted_questions(split)
    input_rows = _input(split, names, range(len(names)))
    framed = [pass_ for pass_ in passes if pass_.measures[0].frame is not None]
    unframed = [pass_ for pass_ in passes if pass_.measures[0].frame is None]

    source, inline_middles = _add_moving_passes(framed, split, input_rows, names)
    apart: list[PassQuery] = []
    for pass_ in unframed:
        if pass_.inline:
            middles = _add_inline_pass(pass_, split, source, names)
            source = middles.source
            inline_middles.append((pass_, middles))
        else:
            apart.append(_pass_query(pass_, split, names, counted))

    answers = Answers(source, {position: source.c[name] for position, name in enumerate(names)})
    for pass_, middles in inline_middles:
        _take_inline_answers(answers, pass_, middles, split, counted)
    if split.per_row:
        answers = _on_every_row(answers, split, names)
    elif answers.results or len(split.aggregates) > sum(len(pass_.extras) for pass_ in passes):
        answers = _grouped(answers, split, names, passes, inline_middles)
    else:  # The first pass has a row for each group, and the other aggregates are among the passes' extras.
        answers = _from_first_pass(apart.pop(0), split)
    # Only medians over unlike partitions have unlike keys, so there is nearly always one join at most.
    for number, keys in enumerate(dict.fromkeys(each.keys for each in apart), 2):
        same_keys = [each for each in apart if each.keys == keys]
        _join(answers, stacked(same_keys, split.renderer), f"median_pass_{number}", split)
    return answers


def _input(split: Split, names: list[str], positions: Iterable[int]) -> FromClause:
    """Select these terms from the statement's rows."""
    labels = [split.terms[position].label(names[position]) for position in positions]
    return step(split.parts.select_rows(labels, split.where), "median_input")


def _add_moving_passes(
    passes: list[Pass], split: Split, source: FromClause, names: list[str]
) -> tuple[FromClause, list[tuple[Pass, Middles]]]:
    """Return the rows with the columns that these passes add, and each pass with the middle values that it finds."""
    requests = [
        moving.FramedMeasures(pass_.method, _rows(pass_, split, source, names), pass_.measures) for pass_ in passes
    ]
    hoisted = bool(passes) and split.renderer.hoists_steps and _can_move_to_with(source, split.parts)
    source, middles = moving.find(source, requests, split.renderer, hoisted=hoisted)
    return source, list(zip(passes, middles, strict=True))


def _add_inline_pass(pass_: Pass, split: Split, source: FromClause, names: list[str]) -> Middles:
    rows = replace(_rows(pass_, split, source, names), per_row=split.per_row)
    rows = rows.sortable(pass_.measures[0].value, split.renderer)
    return pass_.method.build(rows, pass_.measures, split.renderer, _extras(pass_))


def _extras(pass_: Pass) -> list[str]:
    return sorted(set(pass_.extras.values()) - {VALUE_COUNT})


def _take_inline_answers(answers: Answers, pass_: Pass, middles: Middles, split: Split, counted: set[Question]) -> None:
    for question, measure, middle in zip(pass_.questions, pass_.measures, middles.found, strict=True):
        answers.results[question] = split.renderer.result(middle, measure)
        if question in counted:
            answers.counts[question] = middles.count
    for position, name in pass_.extras.items():
        answers.aggregates[position] = middles.count if name == VALUE_COUNT else middles.columns[name]


def _from_first_pass(first: PassQuery, split: Split) -> Answers:
    source = step(first.query, "median_pass_1")
    answers = Answers(source, dict(zip(split.keys, keys_of(source), strict=True)))
    _take_answers(answers, first, source)
    return answers


def _can_move_to_with(rows: FromClause, parts: SelectParts) -> bool:
    """Return whether these rows can move to the statement's WITH, where they could not refer to an enclosing query."""
    if parts.stored:  # The SQL may yet be pasted into a subquery.
        return False
    for node in everything_in(rows) if parts.enclosing else ():
        if raw_sql.is_constant_or_star(node):
            continue
        if isinstance(node, TextClause):
            return False
        if isinstance(node, ColumnClause) and (node.table is None or private_api.from_items_of(node) & parts.enclosing):
            return False
    return True


def _term_names(split: Split) -> list[str]:
    """Name each term after the user's column where there is one, as in `key_region` and `amount_value`."""
    keys = {*split.keys, *(key for question in split.questions for key in split.keys_for(question))}
    names: list[str] = []
    for position, term in enumerate(split.terms):
        own_name = plain_name(private_api.name_of(term))
        if position in keys:
            name = key_name(own_name, position + 1)
        else:
            name = (
                f"{own_name}_value" if own_name and not f"{own_name}_".startswith("key_") else f"value_{position + 1}"
            )
        names.append(unused(name, names))
    return names


def _counted_questions(split: Split) -> set[Question]:
    """Return the questions whose count of values the statement asks for."""
    nodes = (node for item in split.outer.expressions() for node in private_api.walk(item))
    return {node.question for node in nodes if isinstance(node, Answer) and node.returns_count}


def _rows(pass_: Pass, split: Split, source: FromClause, names: list[str]) -> Rows:
    first = pass_.questions[0]
    return Rows(
        source,
        names[first.value],
        tuple(names[key] for key in split.keys_for(first)),
        weight_name=None if first.weight is None else names[first.weight],
        collated_name=None if first.collated is None else names[first.collated],
        frame_order=tuple(Ordered(names[term.position], term.descending, term.nulls) for term in first.frame_order),
    )


def _measures_by_label(pass_: Pass) -> dict[str, Measure]:
    measures: dict[str, Measure] = {}
    for measure in pass_.measures:
        measures[unused(measure.label, measures)] = measure
    return measures


def _pass_query(pass_: Pass, split: Split, names: list[str], counted: set[Question]) -> PassQuery:
    """Write a pass as a query with one row for each group."""
    first = pass_.questions[0]
    keys, measures = split.keys_for(first), _measures_by_label(pass_)
    if pass_.installed is not None and not pass_.from_counts:
        query = installed_for(split.dialect).results_of(pass_.installed, measures, keys, split)
    else:
        if pass_.installed is not None:
            rows = installed_for(split.dialect).counts_of(pass_.installed, keys, split)
        else:
            read = {*keys, first.value, first.weight, first.collated}
            rows = _rows(pass_, split, _input(split, names, [i for i in range(len(names)) if i in read]), names)
        is_counted = VALUE_COUNT in pass_.extras.values() or counted & set(pass_.questions)
        count_name = VALUE_COUNT if is_counted else None
        query = select_results(pass_.method, rows, measures, split.renderer, _extras(pass_), count_name)
    counts = dict.fromkeys(counted & set(pass_.questions), VALUE_COUNT)
    return PassQuery(query, keys, dict(zip(pass_.questions, measures, strict=True)), counts, pass_.extras)


def _join(answers: Answers, joined: PassQuery, alias: str, split: Split) -> None:
    """Join a query by its keys, and take its answers. An inner join would drop a row that it fails to match."""
    positions, query, renderer = joined.keys, joined.query, split.renderer
    keys = [answers.terms[position] for position in positions]
    # A server may make this join before the statement's own joins have discarded a row whose group has no answer.
    # So on ungrouped rows the check for a miss stays out of WHERE, and is left out where there can be no miss.
    is_checked = not all(split.per_row and equals_its_copy(split.terms[position]) for position in positions)
    if is_checked:
        query = private_api.without_orm(query.add_columns(literal_column("1").label("is_found")))
    subquery = step(query, alias)
    same_keys = renderer.same_keys(keys, keys_of(subquery)) if keys else true()
    answers.source = KeyJoin(answers.source, subquery, same_keys, isouter=bool(keys))
    _take_answers(answers, joined, subquery)
    if not is_checked:
        return
    missed = Fragment("{0} IS NULL", subquery.c.is_found)
    if not split.per_row:
        answers.where.append(renderer.raise_if(missed, NO_ANSWER))
        return
    for answered in (answers.results, answers.counts):
        for question in answered.keys() & joined.results:
            answered[question] = renderer.unless_faulty(answered[question], missed, NO_ANSWER)


def _take_answers(answers: Answers, taken: PassQuery, subquery: FromClause) -> None:
    """Record the columns of a query, which has become this subquery, as the answers to its questions."""
    answers.aggregates |= {position: subquery.c[name] for position, name in taken.aggregates.items()}
    answers.results |= {question: subquery.c[name] for question, name in taken.results.items()}
    answers.counts |= {question: subquery.c[name] for question, name in taken.counts.items()}


def _on_every_row(answers: Answers, split: Split, names: list[str]) -> Answers:
    """Turn the results into a subquery's columns. The statement may apply windows to them, and windows cannot nest."""
    if not answers.results:
        return answers
    columns: dict[str, Expr] = {name: unqualified(answers.source.c[name]) for name in names}
    return _as_columns(answers, split, select().select_from(answers.source), columns, dict(enumerate(names)))


def _grouped(
    answers: Answers, split: Split, names: list[str], passes: list[Pass], inline: list[tuple[Pass, Middles]]
) -> Answers:
    """Compute the inline passes and the statement's other aggregates in one GROUP BY over its rows."""
    source, renderer = answers.source, split.renderer
    if any(pass_.extras for pass_ in passes) or not split.aggregates:
        aggregates, where = answers.aggregates, only_wanted([middles for _, middles in inline])
    else:
        aggregates, where = dict(enumerate(map(answers.fill, split.aggregates))), []
    if len(inline) == len(passes) and split.parts.enclosing and not renderer.outer_references:
        # Only the statement's own level can see the enclosing query, so that is where it aggregates.
        return replace(answers, aggregates=aggregates, where=where, group_by=[answers.terms[key] for key in split.keys])
    # The passes group by the keys, and by any other columns that are the same throughout a group.
    per_group = [term for _, middles in inline for term in middles.group_by]
    term_names = {key: names[key] for key in split.keys}
    columns: dict[str, Expr] = {name: unqualified(source.c[name]) for name in term_names.values()}
    group_by = renderer.group_by([*(columns | by_name(per_group)).values()])
    query = select().select_from(source).correlate_except(source).where(*where).group_by(*group_by)
    aggregate_names = {}
    for position, aggregate in aggregates.items():
        own_name = plain_name(function_name(split.aggregates[position])) or "value"
        aggregate_names[position] = unused(f"group_{own_name}", [*columns, *names])
        columns[aggregate_names[position]] = aggregate
    if not answers.results:  # COUNT makes this an aggregate query, even if no other call is an aggregate.
        columns[ROW_COUNT] = renderer.count()
    grouped = _as_columns(answers, split, private_api.without_orm(query), columns, term_names)
    grouped.aggregates = {position: grouped.source.c[name] for position, name in aggregate_names.items()}
    return grouped


def _as_columns(
    answers: Answers, split: Split, query: Select[Any], columns: dict[str, Expr], term_names: dict[int, str]
) -> Answers:
    """Return the same answers as the columns of a subquery, which also selects `columns`."""
    outputs, result_names, count_names = dict(columns), {}, {}
    for question, result in answers.results.items():
        result_names[question] = unused(question.measure.label, outputs)
        outputs[result_names[question]] = result
    for question, count in answers.counts.items():
        count_names[question] = unused(f"{result_names[question]}_count", outputs)
        outputs[count_names[question]] = count
    outer_names = {str(getattr(outer, "name", "")).lower() for outer in split.parts.enclosing}
    source = step(select_in_steps(query, outputs), unused("medians", outer_names))
    return Answers(
        source,
        {position: source.c[name] for position, name in term_names.items()},
        {question: source.c[name] for question, name in result_names.items()},
        {question: source.c[name] for question, name in count_names.items()},
    )
