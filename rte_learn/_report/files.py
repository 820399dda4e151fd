"""Write results to files, none of which replaces an old one until all are whole."""

import math
import os
import re
import secrets
import shutil
import stat
import zlib
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from rte_learn._report import word
from rte_learn._report.document import Document, Picture

# Each names a module here, with ``write(document, file_of)`` and its kind of ``FIGURES``.
_FORMATS = {".html": "page", ".htm": "page", ".md": "markdown", ".tex": "latex", ".docx": "word"}
HTML = "page"
JSON = "json"
PICTURES = (".png", ".pdf", ".svg", ".jpg")
_OUR_PAGE = re.compile(rb"<!DOCTYPE html>.*<article class=\"rte-report\">", re.DOTALL)
_START_OF_PAGE = 1 << 16  # bytes
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def format_of(path: Path) -> str:
    """Return the format that a file's suffix names."""
    known = {**_FORMATS, ".json": JSON}
    if path.suffix.lower() not in known:
        raise ValueError(f"{path.name!r} must end in one of {', '.join(known)}.")
    return known[path.suffix.lower()]


def check_target(target: Path, source: str | None = None) -> None:
    """Raise, before any work is done, if a file cannot go to ``target``."""
    if target.exists() and not target.is_file():
        raise ValueError(f"{target} is not a file. Give a file's name.")
    if not target.parent.is_dir():
        raise ValueError(f"The folder {target.parent} does not exist. Make it first.")
    if source and target.exists() and os.path.exists(source) and target.samefile(source):
        raise ValueError(f"{target} is the data file itself. Give another name.")
    if target.exists():
        _check_replaceable(target.resolve())  # a link's own suffix says nothing of its file
    if target.suffix.lower() == ".docx":
        word.library()


def _check_replaceable(target: Path) -> None:
    """Raise unless an existing file is a report or a figure, and may be written."""
    # The mode is read too, since the system lets an administrator write to any file.
    if not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITABLE):
        raise ValueError(f"{target} is write-protected. Give another name.")
    if target.suffix.lower() in (*_FORMATS, ".json", *PICTURES):
        return
    with target.open("rb") as file:
        start = file.read(_START_OF_PAGE)
    if start and not _OUR_PAGE.match(start):
        raise ValueError(
            f"{target} exists and is no report, so it may hold data. Give another name, such as "
            f"{target.stem}.html."
        )


def strict(value: object) -> Any:
    """Return a copy in JSON's own types. It lacks NaN and infinity, which become None."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save(target: Path, kind: str, outline: Callable[[str], Document]) -> None:
    """Write the report, and beside it the figures that it does not embed."""
    module = import_module(f"rte_learn._report.{kind}")
    beside: dict[Path, str | bytes] = {}
    # A name that TeX and links can hold, and that two reports in one folder do not share.
    stem = re.sub("[^A-Za-z0-9_-]", "", target.stem)
    if stem != target.stem:
        stem += f"{zlib.crc32(os.fsencode(target.stem)):08x}"

    def file_of(picture: Picture) -> str:
        name = f"{stem}-{picture.name}.{module.FIGURES}"
        beside[target.with_name(name)] = picture.content
        return name

    content = module.write(outline(module.FIGURES), file_of)
    write({**beside, target: content})


def write(contents: dict[Path, str | bytes]) -> None:
    """Write each file beside its place, and move them all there once they are whole."""
    unfinished: dict[Path, Path] = {}
    try:
        for named, content in contents.items():
            target = named.resolve()  # so that a link is followed, not replaced
            check_target(target)
            unfinished[target] = part = target.with_name(f".{secrets.token_hex(8)}.part")
            with part.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, part)
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
        for target, part in unfinished.items():
            part.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from error
    finally:
        for part in unfinished.values():
            part.unlink(missing_ok=True)
