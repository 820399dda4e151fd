"""Run the sections of an analysis, and hold what they found."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, TypeVar

import rte_learn
from rte_learn._analysis.section import AnySection, NotPossibleError
from rte_learn._analysis.study import Setting
from rte_learn._analysis.words import Words
from rte_learn._base.progress import progress_bar

_Kind = TypeVar("_Kind", bound=AnySection)
LONG_RUN = 1e8  # pairs × resamples, from which progress is shown


@dataclass
class Results:
    """The sections that could be computed, and what is said of the others."""

    study: Setting
    words: Words[Setting]
    sections: list[AnySection] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)  # the others' keys
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def section(self, kind: type[_Kind]) -> _Kind:
        """Return a section that is there."""
        return next(each for each in self.sections if isinstance(each, kind))

    def find(self, kind: type[_Kind]) -> _Kind | None:
        """Return a section, if it is there."""
        return next((each for each in self.sections if isinstance(each, kind)), None)

    def methods(self) -> str:
        """Return a paragraph that says what was done, with its sources."""
        done = [sentence for each in self.sections for sentence in each.methods()]
        used = f"We used rte-learn {rte_learn.__version__}, with the seed {self.study.seed}."
        cited = sorted({source for each in self.sections for source in each.cites})
        return " ".join([*done, used, "References:", *cited])

    def data(self) -> dict[str, Any]:
        """Return the JSON. A section may add to an object that an earlier one began."""
        found: dict[str, Any] = {}
        for section in self.sections:
            for key, value in section.data().items():
                found[key] = found[key] | value if key in found else value
        return {
            **found,
            **dict.fromkeys(self.absent),
            "methods": self.methods(),
            "left_out": self.left_out,
            "warnings": self.warnings,
            "seed": self.study.seed,
            "n_resamples": self.study.n_resamples,
            "version": rte_learn.__version__,
        }


def compute_sections(words: Words[Setting], names: Iterable[str], n_pairs: int) -> Results:
    """Compute every section that applies, of those named as module:Class."""
    study = words.study
    results = Results(study, words)
    kinds = (resolve_name(f"rte_learn._analysis.sections.{name}") for name in names)
    sections: list[AnySection] = [kind(study, words, results.sections) for kind in kinds]
    wanted = [each for each in sections if each.applies()]
    shown = None if n_pairs * study.n_resamples >= LONG_RUN else False
    with progress_bar(shown, len(wanted), "step") as bar:
        for section in wanted:
            bar.set_description_str(type(section).__name__)
            try:
                section.compute()
            except NotPossibleError as reason:
                results.left_out += reason.args
            else:
                results.sections.append(section)
                results.left_out += section.left_out
            bar.update()
    results.absent = [key for each in sections if each not in results.sections for key in each.keys]
    return results
