"""Numbers that stand for a missing value. Files and JSON requests are both judged here.

A code lies at an end of a variable's values, far from the rest. One that is spelled as codes are
becomes a gap. Any other number that is repeated out there stays a value, and is reported.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np

from app.files.context import Context
from app.files.errors import count, quote
from app.files.tables import names
from app.files.texts import spell
from solver.data.arrays import Floats, Mask
from solver.quantities.vocabulary import variables_in

SURE_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999)
_CODE = re.compile(
    r"-?(99+(\.9+)?|[67]999|888+(\.8+)?|7777|3276[678]|65535|[\d.]+e\+[23]\d)|-9(\.9+)?"
)
_NEXT_TO_A_CODE = re.compile(r"-?99+[678]")  # as 997 and 998 beside 999
# Readings that are spelled like codes, and may fill a whole column.
_REAL = {"humidity": (99, 100), "pressure": (990, 1000), "visibility": (9999, 10_000)}
_FALLEN = frozenset({"rain", "snow", "snowfall", "snow depth"})
_SIGNED = frozenset({"change", "anomaly", "difference", "departure", "temp", "temperature"})
MOST_AT_AN_END = 6  # different codes
SAMPLE, PIECE = 2**13, 2**16


def listed_numbers(marks: Iterable[str]) -> list[float]:
    numbers = []
    for mark in marks:
        with suppress(ValueError):
            numbers.append(float(mark.replace("−", "-").replace(",", ".")))
    return [number for number in numbers if np.isfinite(number)]


def blank(values: Floats, code: float) -> int:
    """Turn a code into NaN, in place. Returns how often it came."""
    found = _equals(values, code)
    values[found] = np.nan
    return int(np.count_nonzero(found))


def blank_codes(
    arrays: Sequence[Floats], name: str | None, context: Context, quantity: str = "auto"
) -> None:
    """Turn the codes in one variable's arrays into NaN, in place, and say which they were."""
    given = context.options.missing
    listed = listed_numbers(given or ())
    variable = _Variable(arrays, name, quantity)
    for code in listed:
        variable.blank(code)
    if given is None or (given and not listed):
        variable.blank_guesses()
    of = f" in {quote(name)}" if name else ""
    if given != [] and (times := variable.lone_minus_ones()):
        remark = f"the only negative value{of} is -1 ({count(times, 'cell')})"
        advice = 'if it marks a missing value, list "-1" in read.missing'
        if variable.falls_from_the_sky:
            variable.replace(-1, 0)
            context.assumed.warn(
                f"{remark}, which is read as 0, since it usually means that none fell; {advice}"
            )
        elif times > 2 and variable.times(0) > variable.size / 10:
            context.assumed.warn(f"{remark}, which is kept; {advice}")
    for code, times in variable.blanked.items():
        remark = f"{quote(_spell(code))} marks a missing value{of} ({count(times, 'cell')})"
        if code in listed:
            context.assumed.add(remark)
        else:
            context.assumed.warn(f"{remark}; this is a guess, which read.missing overrides")
    if doubtful := variable.doubtful():
        shown = ", ".join(f"{spell(n)} ({count(variable.times(n), 'cell')})" for n in doubtful)
        # A listed number ends the guessing, so the advice must repeat what was guessed.
        codes = [*(given or ()), *map(_spell, variable.blanked), *map(spell, doubtful)]
        marks = ", ".join(f'"{code}"' for code in dict.fromkeys(codes))
        context.assumed.warn(
            f"some values{of} are far from all others, but were kept: {shown}; "
            f"to make gaps of these, set read.missing to [{marks}]"
        )


class _Variable:
    def __init__(self, arrays: Sequence[Floats], name: str | None, quantity: str) -> None:
        self.arrays = arrays
        self.real = _REAL.get(names.quantity_of(name or "") or "")
        kinds = {variable.name for variable in variables_in(name or "")}
        is_named = bool(kinds & _FALLEN) and not names.mentions(name or "", _SIGNED)
        self.falls_from_the_sky = is_named or quantity == "precipitation"
        self.size = sum(array.size for array in arrays)
        self.blanked: dict[float, int] = {}
        self._levels: list[float] | None = None

    @property
    def levels(self) -> list[float]:
        if self._levels is None:
            self._levels = _outer_levels(self.arrays)
        return self._levels

    def times(self, number: float) -> int:
        return sum(int(np.count_nonzero(_equals(array, number))) for array in self.arrays)

    def blank(self, code: float) -> None:
        if times := sum(blank(array, code) for array in self.arrays):
            self.blanked[code], self._levels = times, None

    def lone_minus_ones(self) -> int:
        """How often -1 comes, if no other value is negative."""
        return self.times(-1) if [level for level in self.levels[:2] if level < 0] == [-1] else 0

    def replace(self, code: float, number: float) -> None:
        for array in self.arrays:
            array[array == code] = number
        self._levels = None

    def blank_guesses(self) -> None:
        for code in sorted(SURE_CODES):
            # Within a hundredth it is the lowest itself, stored in single precision.
            below = code - (self.levels[0] if self.levels else 0)
            if below > -0.01 and not (below > 0.01 and self._is_among_readings(code)):
                self.blank(code)
        for _ in range(MOST_AT_AN_END):  # a code may hide another on its near side
            codes = [number for number in self._apart(spelled=True) if self._is_code(number)]
            codes = codes or list(filter(self._is_all_of_a_station, self._lone_ends()))
            if not codes:
                break
            for code in codes:
                self.blank(code)

    def doubtful(self) -> list[float]:
        apart = self._apart(spelled=False)
        # A small number stands out only if it is alone there, and the others show their spread.
        stands_out = len(apart) == 1 and len(self.levels) > 3
        odd = [number for number in apart if stands_out or abs(number) >= 99]
        if 0 in odd and self.times(0) > max(3, self.size / 5) and self.real is None:
            odd.remove(0)  # a machine that is often off
        repeated = [number for number in odd if self.times(number) > 1]
        nines = [number for number in self._lone_ends() if self.times(number) > 2]
        return sorted({*self._apart(spelled=True), *repeated, *nines})

    def _lone_ends(self) -> list[float]:
        """Long runs of nines that are not far from the other values, but not next to them."""
        ends = (self.levels[:2], self.levels[:-3:-1]) if len(self.levels) > 1 else ()
        apart = (end for end, beside in ends if abs(end - beside) > abs(end) / 10)
        return [end for end in apart if not 0 < end < 999 and self._may_stand_alone(end)]

    def _is_all_of_a_station(self, number: float) -> bool:
        """Whether only stations that have no other value have this one."""
        for array in self.arrays:
            found = _equals(rows := np.atleast_2d(array), number)
            if (found.any(axis=1) & ~(found | np.isnan(rows)).all(axis=1)).any():
                return False
        return self.times(number) >= 10

    def _is_among_readings(self, code: float) -> bool:
        """Whether values lie close on both sides, and the code comes no oftener than they do."""
        if not (times := self.times(code)):
            return False
        near = np.concatenate([array[abs(array - code) < -code / 50] for array in self.arrays])
        levels, counts = np.unique(near, return_counts=True)
        others = np.array([not _is_spelled_as_code(level) for level in levels.tolist()])
        has_sides = (levels[others] < code).any() and (levels[others] > code).any()
        return bool(has_sides and times <= 2 + 2 * counts[others].max())

    def _apart(self, *, spelled: bool) -> list[float]:
        """The most levels that can be taken off the ends, each far from all that is left."""
        levels, most = self.levels, list[float]()
        if spelled and 0 < len(levels) < 3 and all(map(self._may_stand_alone, levels)):
            return levels
        if len(levels) > 2 * MOST_AT_AN_END:  # as a rule, no end is far even from the least rest
            least = levels[MOST_AT_AN_END], levels[-1 - MOST_AT_AN_END]
            if not (_is_far(levels[0], *least) or _is_far(levels[-1], *least)):
                return most
        for lows, highs in product(range(MOST_AT_AN_END + 1), repeat=2):
            if not len(most) < lows + highs < len(levels):
                continue
            ends = levels[:lows] + levels[len(levels) - highs :]
            low, high = levels[lows], levels[-1 - highs]
            if not all(_is_far(end, low, high) for end in ends):
                continue
            if spelled:
                fits = all(self._may_be_code(end, low, high) for end in ends)
            else:
                fits = len(ends) <= len(levels) / 2 + 1 and (low < high or len(ends) == 1)
            if fits:
                most = ends
        return most

    def _is_real(self, number: float) -> bool:
        return self.real is not None and self.real[0] <= number < self.real[1]

    def _may_stand_alone(self, number: float) -> bool:
        """With nothing to compare it with, only a long run of nines is a code."""
        is_nines = bool(re.fullmatch(r"-?99+(\.9+)?", _spell(number)))
        is_code = is_nines or (len(self.levels) == 1 and _is_spelled_as_code(number))
        return is_code and abs(number) >= 99 and not self._is_real(number)

    def _may_be_code(self, number: float, low: float, high: float) -> bool:
        if self._is_real(number):
            return False
        if -10 < number < 0:  # -9.9 is a temperature, unless the values stop at zero
            return low == 0 and _is_spelled_as_code(number)
        is_absurd = abs(number) > 1000 * max(abs(low), abs(high), 1)
        if abs(number) >= 1e20:
            return is_absurd and _is_spelled_as_code(number)
        if _is_spelled_as_code(number) or _NEXT_TO_A_CODE.fullmatch(_spell(number)):
            return True
        # A code may have been converted to another unit along with the values.
        return is_absurd and number < 0 <= low < high and self.times(number) > 1

    def _is_code(self, number: float) -> bool:
        """A number that may well be a reading must come twice, or beside a surer code."""
        if _NEXT_TO_A_CODE.fullmatch(_spell(number)):
            is_sure = any(abs(code - number) < 4 for code in self.blanked)
        elif abs(number) >= 1e20:
            is_sure = abs(number) > 9e29 or _spell(abs(number)) == "1e+20"
        else:
            is_sure = number < -10 or number > 99.95
        return is_sure or self.times(number) > 1


def _is_far(number: float, low: float, high: float) -> bool:
    """Farther from the rest than those are from each other; or negative where they never are."""
    distance = max(low - number, number - high)
    spread = (high - low) * (1 if abs(number) >= 99 else 3)  # small numbers are usually readings
    return distance > max(spread, abs(number) / 2) or (number <= -9 and low > number / 20)


def _is_spelled_as_code(number: float) -> bool:
    return bool(_CODE.fullmatch(_spell(number)))


def _spell(number: float) -> str:
    """Without the noise of single precision, where that is all there is to the digits."""
    short = float(f"{number:.7g}")
    is_code = _CODE.fullmatch(spell(short)) and abs(short - number) <= abs(number) * 2e-7
    return spell(short if is_code else float(number))


def _equals(values: Floats, code: float) -> Mask:
    """Allowing for a file that stores single precision."""
    with np.errstate(over="ignore"):
        single = float(np.float32(code))
    return np.asarray(values == code if single == code else (values == code) | (values == single))


def _outer_levels(arrays: Sequence[Floats]) -> list[float]:
    """The distinct values in order: all of those near the ends, and a sample of the others."""
    flat = [array.ravel(order="K") for array in arrays]
    stride = sum(map(len, flat)) // SAMPLE | 1
    levels = _distinct([array[::stride] for array in flat])
    if stride > 1:
        depth = min(MOST_AT_AN_END + 1, len(levels) // 2)
        known = levels if len(levels) else np.zeros(1)
        low, high = known[depth], known[max(depth, len(known) - 1 - depth)]
        found = [levels]
        for array in flat:
            for start in range(0, len(array), PIECE):
                piece = array[start : start + PIECE]
                is_outer = (piece <= low) | (piece >= high)
                if len(levels):  # most of the values may be the lowest, as with rain
                    is_outer &= (piece != levels[0]) & (piece != levels[-1])
                found.append(np.unique(piece[is_outer]))
        levels = _distinct(found)
    return list(levels.tolist())


def _distinct(parts: list[Floats]) -> Floats:
    numbers = np.concatenate(parts)
    return np.unique(numbers[np.isfinite(numbers)])
