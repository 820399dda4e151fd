"""Warnings for the reader of a report, who cannot act on the name of an option."""

import re

_QUOTED = r"""(?<!\w)(?:'.*?'|".*?")(?!\w)"""  # users' own text, which stays as it is
_CODE = re.compile(r"\(--\w|\w=\S|read_pairs")
_WORDS = (
    (r"With tau=None the", "The"),
    (r"\btau=(?=[\di])", "τ = "),
    (r"(?<!-)\btau\b(?!=)", "τ"),
    (r"\b[Tt]heta\b", "θ"),
)


def for_readers(message: str) -> str:
    """Return a warning with its cause and its stakes, but without the advice that is code."""
    message = message.replace("\0", " ")  # which marks the places of the quoted text below
    quoted = re.findall(_QUOTED, message)
    places = iter(range(len(quoted)))
    text = re.sub(_QUOTED, lambda _: f"\0{next(places)}\0", message)
    for pattern, words in _WORDS:
        text = re.sub(pattern, words, text)
    kept: list[str] = []
    for sentence in re.split(r"(?<=\.) (?=[A-Zθ])", text):
        code = _CODE.search(sentence)
        if code is None:
            kept.append(sentence)
        elif cause := re.match(r"(.*)(: |, which is the choice)", sentence[: code.start()]):
            kept.append(f"{cause[1]}.")
        elif not kept:
            kept.append(sentence)
    return re.sub("\0(\\d+)\0", lambda found: quoted[int(found[1])], " ".join(kept))
