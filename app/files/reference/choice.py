"""Choose each variable's field of the reference: by names, by fit, or as a model remembers it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from app.files.context import Context
from app.files.errors import AmbiguousInput, listing, quote
from app.files.options import Feed, ReadOptions
from app.files.reference.fields import Field
from app.files.reference.matching import Match, Pairing, Target
from app.files.tables.names import find_name
from app.files.times.zones import format_time
from solver import InputError
from solver.data.durations import seconds_in

_MOST_TRIED = 20  # Fields that are compared with one variable.

Pairings = dict[str, Pairing | None]


class Choice:
    """The fields of the reference `source`, narrowed by what `read` says."""

    def __init__(
        self, fields: list[Field], read: ReadOptions, source: str, context: Context
    ) -> None:
        self.fields, self.source, self.context = fields, source, context
        self._lag = None if read.reference_lag is None else _milliseconds(read.reference_lag)
        self._is_told = read.reference_variable is not None
        if (name := read.reference_variable) is not None:
            if not (found := self._named(name)):
                raise self._lacks(f"variable {quote(name)}")
            self.fields = found[:1]

    def for_job(self, targets: Mapping[str, Target]) -> Pairings:
        """Names decide where they can. If they pair nothing, take the best pair that they allow."""
        pairings = {name: self._best(each, self._alike(each)) for name, each in targets.items()}
        if not any(pairings.values()):
            tried = filter(
                None, (self._best(each, self._allowed(each)) for each in targets.values())
            )
            if (best := max(tried, key=_strength, default=None)) is None:
                raise self._lacks(" or ".join({str(each.kind): 0 for each in targets.values()}))
            pairings = {name: best if it is best.target else None for name, it in targets.items()}
        found = [*filter(None, pairings.values())]
        if all(np.isnan(each.covariate()).all() for each in found):
            raise self._no_overlap(found[0])
        return {name: each and each.with_units() for name, each in pairings.items()}

    def for_batch(self, targets: Mapping[str, Target], feed: Feed) -> Pairings:
        """Pair it as the history was. If that had its reference ready-made, go by the names."""
        pairings: Pairings = dict.fromkeys(targets)
        for name, target in targets.items():
            if name in feed.references:
                pairings[name] = self._as_fitted(target, Match(**feed.references[name]))
            elif not feed.references:
                is_plain = len(self.fields) == len(targets) == 1
                for field in (self._alike(target) or self._allowed(target) * is_plain)[:1]:
                    match = replace(target.first_match(field), lag=self._lag or 0)
                    pairings[name] = Pairing(target, field, match).with_units()
        return pairings

    def _as_fitted(self, target: Target, match: Match) -> Pairing:
        """A reference of one variable may call it otherwise than the history's did."""
        found = self._named(match.variable)
        if not found and (len(self.fields) > 1 or self.fields[0].kind not in (None, match.kind)):
            reason = f"the model was fitted with {quote(match.variable)}, and {self.source} has"
            names = listing(each.name for each in self.fields)
            raise InputError(self.context.part, f"{reason} only {names}")
        field, lag = (found or self.fields)[0], match.lag if self._lag is None else self._lag
        return Pairing(target, field, replace(match, unit=field.unit or match.unit, lag=lag))

    def _named(self, name: str) -> list[Field]:
        return [self.fields[at] for at in find_name(name, [each.name for each in self.fields])]

    def _alike(self, target: Target) -> list[Field]:
        same_kind = [each for each in self.fields if each.kind and each.kind == target.kind]
        return self._named(target.problem.variable or "") or same_kind

    def _allowed(self, target: Target) -> list[Field]:
        """Two quantities that are known to differ are paired only on request."""
        return [each for each in self.fields if self._is_told or None in (each.kind, target.kind)]

    def _best(self, target: Target, among: list[Field]) -> Pairing | None:
        tried = (Pairing(target, each, target.first_match(each)) for each in among[:_MOST_TRIED])
        return max((each.with_lag(self._lag) for each in tried), key=_strength, default=None)

    def _lacks(self, what: str) -> InputError:
        cause = "; ".join(
            [f"{self.source} has no {what}", *self.context.assumed.lines(only_warnings=True)]
        )
        names = [each.name for each in self.fields]
        return AmbiguousInput(self.context.part, cause, "reference_variable", names)

    def _no_overlap(self, pairing: Pairing) -> InputError:
        track, target = pairing.track, pairing.target
        if np.isnan(track.values).all():
            reason = f"{quote(pairing.field.name)} in {self.source} is empty at the stations"
            return InputError(self.context.part, reason)
        first, last = (format_time(int(each), target.zone) for each in target.times[[0, -1]])
        closest = int(track.times[abs(track.times - target.times[0]).argmin()])
        return InputError(
            self.context.part,
            f"{self.source} does not cover the data's period, {first} to {last}; its nearest time "
            f"is {format_time(closest, track.zone)}",
        )


def _milliseconds(lag: str) -> int:
    return round(1000 * (seconds_in(lag.lstrip("+-")) or 0)) * (-1 if lag.startswith("-") else 1)


def _strength(pairing: Pairing) -> float:
    return abs(pairing.fit)
