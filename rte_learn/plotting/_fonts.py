"""Find fonts that hold the characters of a user's labels."""

from functools import cache

BOX = "\N{WHITE SQUARE}"


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
        # Last Resort draws a placeholder for everything, and bitmap fonts cannot be scaled.
        usable = font.scalable and "Last Resort" not in font.family_name
        return frozenset(font.get_charmap() if usable else ())
    except (OSError, RuntimeError):
        return frozenset()


def lacking(text: str, families: list[str]) -> set[str]:
    """Return the characters that none of the families has."""
    from matplotlib.font_manager import FontProperties, findfont

    absent = {character for character in text if not character.isascii()}
    for family in families:
        if not absent:
            break
        known = _characters(str(findfont(FontProperties(family=[family]))))
        absent = {character for character in absent if ord(character) not in known}
    return absent


@cache
def family_with(characters: frozenset[str]) -> str | None:
    """Return the installed family that has the most of the characters, if any has one."""
    from matplotlib import font_manager
    from matplotlib.ft2font import FT2Font

    known = {entry.fname for entry in font_manager.fontManager.ttflist}
    wanted = set(map(ord, characters))
    # matplotlib's own list is cached, and misses a font that was installed since.
    paths = sorted(known | set(font_manager.findSystemFonts()))
    best = max(paths, key=lambda path: (len(wanted & _characters(path)), "Sans" in path))
    if not wanted & _characters(best):
        return None
    if best not in known:
        font_manager.fontManager.addfont(best)
    return str(FT2Font(best).family_name)
