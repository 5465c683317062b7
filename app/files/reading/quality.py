"""Count the quality codes that come with values, and turn them into confidence."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from app.files.context import Context
from app.files.errors import MOST_LISTED, AmbiguousInput, listing, quote
from app.files.reading.series import Series
from app.files.tables import names


def weigh(found: list[Series], context: Context) -> list[Series]:
    """With `read.quality`, give each value the lowest confidence that its codes have."""
    weights = {_plain(code): weight for code, weight in (context.options.quality or {}).items()}
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    weighed = []
    for series in found:
        values = np.atleast_2d(series.block.values)
        confidence = np.full(values.shape, np.nan) if weights and series.codes else None
        for each in series.codes:
            texts = [_plain(text, each.origin) for text in each.cells.texts()]
            codes = each.cells.codes
            counts = np.bincount(codes[~np.isnan(values[each.layer])], minlength=len(texts))
            for code in np.flatnonzero(counts).tolist():
                tallies[each.origin][texts[code]] += int(counts[code])
            if confidence is not None:
                stated = np.array([weights.get(text, np.nan) for text in texts])
                np.fmin(confidence[each.layer], stated[codes], out=confidence[each.layer])
        weighed.append(replace(series, block=replace(series.block, confidence=confidence)))
    if tallies:
        _report(tallies, weights, context)
    return weighed


def require_codes(found: list[Series], context: Context) -> None:
    """Refuse `read.quality` if no series has any code that it could apply to."""
    if context.options.quality and not any(series.codes for series in found):
        table = found[0].table
        cause = f"read.quality is given, but {table.source} has no known column of quality codes"
        choices = [name for name in table.names if name and not names.is_heading(name)]
        choices = [name for name in choices if name != found[0].variable]
        raise AmbiguousInput(context.part, cause, "quality_column", choices)


def _plain(code: str, origin: str = "") -> str:
    if origin.lower().endswith("_attributes'") and code.count(",") in (2, 3):
        return code.split(",")[1]  # GHCN's codes of measurement, quality, source and time
    return re.sub(r"^(\d+)\.0$", r"\1", code.strip())


def _report(tallies: dict[str, Counter[str]], weights: dict[str, float], context: Context) -> None:
    if len(tallies) > 3:  # a column for each station
        others = f"{next(iter(tallies))} and {len(tallies) - 1} more"
        tallies = {others: sum(tallies.values(), Counter[str]())}
    for origin, tally in tallies.items():
        shown = [
            f"{quote(code) if code else 'none'} × {times:,}"
            + (f" (confidence {weights[code]:g})" if code in weights else "")
            for code, times in tally.most_common(MOST_LISTED)
        ]
        if len(tally) > MOST_LISTED:
            shown.append(f"and {len(tally) - MOST_LISTED} more")
        remark = f"the quality codes {origin} are {', '.join(shown)}"
        if weights:
            context.assumed.add(remark)
        else:
            context.skipped.add(
                f"{remark}; they change nothing until read.quality gives them a confidence"
            )
    if unseen := [code for code in weights if not any(code in each for each in tallies.values())]:
        context.assumed.add(f"no value has the quality code {listing(unseen)}")
