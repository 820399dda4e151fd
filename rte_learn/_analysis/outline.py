"""Put the sections' parts in the order of a paper, and number its tables and figures."""

from collections import Counter

import rte_learn
from rte_learn._analysis.for_readers import for_readers
from rte_learn._analysis.results import Results
from rte_learn._analysis.section import ByMedium, Item, Shown
from rte_learn._base.warn import recording
from rte_learn._report.document import Block, Bullets, Document, Figure, Heading, Paragraph, Table


def outline(results: Results, figures: str | None) -> Document:
    """Return the document, with figures of that kind, or else as a terminal shows it."""
    numbers = Counter[str]()

    def blocks(part: str, *more: Item) -> list[Block]:
        items = [item for each in results.sections for item in getattr(each, part)()]
        return _arranged(_for_medium([*items, *more], figures is None), numbers, figures)

    left_out = [Bullets(results.left_out)] if results.left_out else []
    with recording() as warned:  # each figure would repeat a warning about fonts
        opening = blocks("opening")
        parts: dict[str, list[Block]] = {
            "Subjects": blocks("subjects"),
            "Baseline": blocks("baseline"),
            "Results": blocks("results"),
            "Methods": [Paragraph(results.methods())],
            "Appendix": blocks("appendix", *left_out),
        }
    rest = [block for name, part in parts.items() if part for block in (Heading(name), *part)]
    return Document(
        results.words.title() if figures else results.words.first_line(),
        [*opening, *_warnings([*results.warnings, *map(str, warned)]), *rest],
        _footer(results),
    )


def first_page(results: Results, main: list[Table]) -> Document:
    """Return the opening and the main table, as a terminal shows them."""
    items = _for_medium([item for each in results.sections for item in each.opening()], True)
    blocks = [*_arranged(items, Counter(), None), *_warnings(results.warnings), *main]
    return Document(results.words.first_line(), blocks, _footer(results))


def _footer(results: Results) -> str:
    study = results.study
    return f"rte-learn {rte_learn.__version__}, seed {study.seed}, {study.n_resamples} resamples"


def _warnings(messages: list[str]) -> list[Block]:
    items = list(dict.fromkeys(map(for_readers, messages)))
    return [Heading("Warnings"), Bullets(items, warnings=True)] if items else []


def _for_medium(items: list[Item], terminal: bool) -> list[Shown]:
    """Return what this medium shows. A terminal's own tables go last, to keep the numbering."""
    chosen: list[Shown | None] = []
    last: list[Shown] = []
    for item in items:
        if callable(item):
            chosen.append(None if terminal else item())
        elif not isinstance(item, ByMedium):
            chosen.append(item)
        elif terminal and isinstance(item.terminal, Table) and item.document is None:
            last.append(item.terminal)
        else:
            chosen.append(item.terminal if terminal else item.document)
    return [item for item in [*chosen, *last] if item is not None]


def _arranged(items: list[Shown], numbers: Counter[str], figures: str | None) -> list[Block]:
    """Return the sentences, then those that refer to the tables and figures, then these."""
    text: list[Block] = []
    tables: list[Block] = []
    pictures: list[Block] = []
    gives = []
    shows = []
    for item in items:
        if isinstance(item, Table):
            numbers["table"] += 1
            tables.append(item._replace(title=f"Table {numbers['table']}. {item.title}"))
            gives.append(f"Table {numbers['table']} gives {item.about}.")
        elif not isinstance(item, Figure):
            text.append(Paragraph(item) if isinstance(item, str) else item)
        elif figures is not None:
            numbers["figure"] += 1
            name = f"Figure {numbers['figure']}"
            caption = f"{name}. {item.about[0].upper()}{item.about[1:]}."
            pictures.append(
                item._replace(caption=f"{caption} {item.caption}".strip()).rendered(figures)
            )
            shows.append(f"{name} shows {item.about}.")
    if figures is None:
        return [*text, *tables]
    references = [[Paragraph(" ".join(words))] if words else [] for words in (gives, shows)]
    return [*text, *references[0], *tables, *references[1], *pictures]
