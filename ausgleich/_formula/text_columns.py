"""Whether a column of text names groups, or is one of numbers that went wrong."""

from unicodedata import normalize

import numpy as np

from ausgleich._errors import InputError, listing
from ausgleich._input.groups import Groups
from ausgleich._input.labels import Frame
from ausgleich._tables.cell_numbers import as_plain_number
from ausgleich._tables.headings import folded

# Text in no more than this share of the rows, among numbers, is a slip and not a level.
_STRAY = 0.1
# More different numbers than this are measurements rather than the names of groups.
_MOST_NUMBERED = 10


def checked_text(groups: Groups, frame: Frame) -> list[str]:
    """Refuse a factor that was meant to be numbers, and return the doubts about any other."""
    texts, name = [str(level).strip() for level in groups.levels.tolist()], groups.name
    numbers = [as_plain_number(text) for text in texts]
    numeric = np.array(list(map(bool, numbers)), dtype=bool)
    commas = np.array(["," in text for text in texts], dtype=bool)
    if commas.sum() < sum("." in text for text in texts):  # a decimal comma among points is a slip
        numeric &= ~commas
    counts = np.bincount(groups.codes[~groups.gaps], minlength=len(texts))
    strays, many = counts[~numeric].sum(), numeric.sum() > max(_MOST_NUMBERED, (~numeric).sum())
    remedy = f"If it does name groups, write factor({name})."
    if strays and numeric.sum() > 1 and (many or strays <= max(1, _STRAY * counts.sum())):
        rows = frame.name_rows(np.append(~numeric, False)[groups.codes])
        raise InputError(
            f"{name} holds numbers, but also {listing(map(repr, groups.levels[~numeric]))} in "
            f"{rows}, which would make it a factor of {len(texts):,} levels. Correct that, or mark "
            f"it as missing. {remedy}"
        )
    if many:
        complaint = (
            f"{name} holds numbers as text, which makes it a factor of {len(texts):,} levels. "
            f"Convert it with pandas.to_numeric. {remedy}"
        )
        if len(texts) > counts.sum() / 2 or any(float(number) % 1 for number in numbers):
            raise InputError(complaint)
        return [complaint]
    return _about_twins(groups)


def _about_twins(groups: Groups) -> list[str]:
    """Levels that differ only in blanks, or one of which is a rare spelling in another case."""
    counts = np.bincount(groups.codes[~groups.gaps], minlength=len(groups.levels))
    alike: dict[str, list[int]] = {}
    for k, level in enumerate(groups.levels.tolist()):
        alike.setdefault(
            normalize("NFKC", folded("".join(str(level).split()))).rstrip(".,;"), []
        ).append(k)
    twins = [
        " and ".join(map(repr, groups.levels[some]))
        for some in alike.values()
        if len(some) > 1
        and (
            len({str(level).strip() for level in groups.levels[some]}) < len(some)
            or counts[some].min() <= max(1, _STRAY * counts[some].max())
        )
    ]
    if not twins:
        return []
    return [
        f"{groups.name} has levels that differ only in blanks, letter case or a last dot: "
        f"{listing(twins)}. They count as different groups. Spell them alike, or write "
        f"factor({groups.name})."
    ]
