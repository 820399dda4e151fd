"""Write an analysis as one self-contained HTML page."""

import base64
import io
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from rte_learn import plotting
from rte_learn._cli import output
from rte_learn._cli.analysis import Analysis
from rte_learn._data.tables import NAMES, SET_COLUMN

_BAND_RESAMPLES = 1999  # enough for a picture, and each costs a pass over the pairs
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 48rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.2 }
h2 { font-size: 1.2rem; margin-top: 2rem }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #ccc; text-align: right }
th:first-child { text-align: left }
tbody th { font-weight: normal }
figure { margin: 2rem 0; break-inside: avoid }
img { display: block; margin: auto; width: 40rem; max-width: 100% }
figcaption, footer, .note { color: #555; font-size: .9rem }
#warnings li { background: #fff4e0; margin: .3rem 0; padding: .3rem .6rem }
"""
_METHODS = (
    "The relative treatment effect θ (Dobler and Möllenhoff, Statistics in Medicine, 2024) is the "
    "probability that the member in arm 1 outlasts its partner up to the horizon τ = {tau}, with "
    "ties counting half. It was estimated by the Aalen–Johansen method, which assumes that "
    "censoring is independent of both lifetimes; its value depends on τ. Its interval inverts a "
    "studentized randomization test that swaps the arms within {unit}, with {count:,} resamples "
    "or, where there are no more than that, all possible swaps. Any probability left unresolved at "
    "τ counts as ties and widens the interval. The restricted mean difference and the marginal "
    "effect come from the two Kaplan–Meier curves, with standard errors that respect the pairing."
)
_COMPETITORS = " The three rank tests use all follow-up, and take their p-values from sign flips."


def check_target(target: Path, source: str) -> None:
    """Raise, before any work is done, if the report cannot go to ``target``."""
    if target.exists() and not target.is_file():
        raise ValueError(f"--report names {target}, which is not a file. Give a file's name.")
    if not target.parent.is_dir():
        raise ValueError(f"--report needs the folder {target.parent}, which does not exist.")
    if target.exists() and os.path.exists(source) and target.samefile(source):
        raise ValueError("--report names the data file itself. Give another name.")


def write(target: Path, page: str) -> None:
    """Write the page beside ``target``, and move it there once it is whole."""
    target = target.resolve()  # so that a link is followed, not replaced
    unfinished = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with unfinished.open("x", encoding="utf-8", errors="replace") as file:
            if target.exists():
                shutil.copymode(target, unfinished)
            file.write(page)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from error
    finally:
        unfinished.unlink(missing_ok=True)


def render(result: Analysis, source: str, reading_warnings: list[str]) -> str:
    """Return the page. Every piece of text goes through `_tag`, which escapes it."""
    title, sets = f"Paired survival analysis of {source}", SET_COLUMN in result.data.table
    warned = [_tag("li", message) for message in reading_warnings + result.warnings]
    methods = _METHODS.format(
        tau=output.horizon(result),
        unit="whole matched sets" if sets else "pairs",
        count=result.n_resamples,
    )
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', title)}<style>{_STYLE}</style></head><body>",
        _tag("h1", title),
        *(_tag("p", line) for line in [*output.headline(result), output.meaning(result)]),
        _tag("h2", "Warnings"),
        f'<ul id="warnings">{"".join(warned)}</ul>' if warned else _tag("p", "None."),
        *map(_section, output.sections(result)),
        _tag("h2", "Figures"),
        *(_figure(*figure) for figure in _figures(result)),
        _tag("h2", "Methods"),
        _tag("p", methods + ("" if sets else _COMPETITORS)),
        *(_tag("p", note, ' class="note"') for note in result.data.notes),
        _tag("footer", output.provenance(result)),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(text)}</{name}>"


def _section(section: output.Section) -> str:
    header, *rows = section.rows
    head = "".join(_tag("th", cell, ' scope="col"') for cell in header)
    body = "".join(
        "<tr>" + _tag("th", name, ' scope="row"') + "".join(_tag("td", c) for c in cells) + "</tr>"
        for name, *cells in rows
    )
    note = _tag("p", section.note, ' class="note"') if section.note else ""
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return _tag("h2", section.title) + table + note


def _short(label: str) -> str:
    return label if len(label) <= 24 else f"{label[:11]}…{label[-12:]}"


def _figures(result: Analysis) -> Iterator[tuple[Callable[..., Any], float, str]]:
    """Yield each figure's drawing function, height and caption."""
    effect, data = result.effect, result.data
    if result.subgroups is not None:
        table = result.subgroups.table.rename(index=_short)
        caption = f"θ by {data.by}, with 95% randomization intervals."
        yield partial(plotting.plot_forest, table), min(1.2 + 0.4 * len(table), 60), caption
    pairs = data.table[list(NAMES)]
    options: dict[str, Any] = {"tau": effect.tau_, "labels": [_short(arm) for arm in data.arms]}
    caption = "Each pair's two times. Arm 1 lasted longer below the diagonal."
    yield partial(plotting.plot_pairs, pairs, **options), 6.2, caption
    if SET_COLUMN not in data.table:  # the curves would count a treated subject several times
        caption = "Kaplan–Meier curves, with pointwise 95% bands. Ticks mark censoring."
        yield partial(plotting.plot_survival, pairs, **options), 5, caption
    caption = "The probability of each outcome. Pairs undecided at the horizon become ties."
    yield partial(plotting.plot_cumulative_incidence, effect), 4.2, caption
    curve = effect.effect_curve(None, 0.95, "simultaneous", _BAND_RESAMPLES, result.seed)
    caption = "θ at each horizon. The band covers all horizons from {:g} to {:g} at once."
    yield (
        partial(plotting.plot_effect_curve, curve),
        4.2,
        caption.format(*curve.attrs["band_range"]),
    )
    caption = "The randomization distribution of the test statistic."
    yield partial(plotting.plot_null_distribution, result.test), 4.2, caption


def _figure(draw: Callable[..., Any], height: float, caption: str) -> str:
    from matplotlib.figure import Figure

    figure, picture = Figure((6.8, height), layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(picture, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    image = f'<img alt="{escape(caption)}" src="{source}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"
