"""Turn readings by the hour or minute into a value for each day."""

import datetime
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from statistics import median_high, median_low
from typing import Literal, NamedTuple

from shom.basin.units import SECONDS_PER_DAY

_HOUR = 3600
_LONGEST_HOLD = 6 * _HOUR
"""The longest time that one reading may represent, unless the record's readings are often further apart."""


class Moment(NamedTuple):
    date: datetime.date
    seconds: int | None = None
    """The time on the clock, up to 86,400 for 24:00. None if only the date is given."""
    zone: str = ""


class Daily(NamedTuple):
    values: dict[datetime.date, float]
    partial: list[datetime.date]
    """The days that have a mean although they lack some readings."""
    dropped: list[datetime.date]
    """The days that have some readings, but too few for a value."""


def is_sub_daily(moments: Mapping[int, Moment]) -> bool:
    """Return whether days have several readings. A single day with two, in a longer record, is more likely an error."""
    times = Counter(date for date, _ in {(date, seconds or 0) for date, seconds, _ in moments.values()})
    return sum(count - 1 for count in times.values()) > (1 if len(times) > 1 else 0)


class Readings:
    """The lines of a table by day, in the order of the clock."""

    def __init__(self, moments: Mapping[int, Moment]) -> None:
        self._moments = _with_closing_midnights(
            {line: m._replace(seconds=m.seconds or 0) for line, m in moments.items()}
        )
        self.lines: dict[datetime.date, list[int]] = defaultdict(list)
        for line in sorted(self._moments, key=lambda line: self._moments[line][:2]):
            self.lines[self._moments[line].date].append(line)
        steps = sorted(step for lines in self.lines.values() if len(lines) > 1 for step in self._holds(lines))
        self._longest_hold = max(_LONGEST_HOLD, 1.25 * steps[len(steps) * 3 // 4] if steps else 0)
        self._usual_count = median_high(map(len, self.lines.values()))

    def repeats(self) -> list[tuple[int, int]]:
        """The pairs of lines with the same time, apart from the hour that comes twice when clocks go back."""
        pairs = [
            (first, second)
            for lines in self.lines.values()
            for first, second in pairwise(lines)
            if self._moments[first] == self._moments[second]
        ]
        moments = [self._moments[first] for first, _ in pairs]
        days = {moment.date for moment in moments}
        at_night = all(not moment.zone and _HOUR <= (moment.seconds or 0) <= 3 * _HOUR for moment in moments)
        in_autumn = all(day.month in (3, 4, 9, 10, 11) and day.weekday() == 6 for day in days)  # on a Sunday
        return [] if at_night and in_autumn and len(days) == len({day.year for day in days}) else pairs

    def daily(self, numbers: Mapping[int, float], method: Literal["sum", "mean"]) -> Daily:
        """Return a value for each day.

        A sum needs all the day's readings. A mean weights each by the time to the next.
        """
        found = Daily({}, [], [])
        counts = [sum(not math.isnan(numbers.get(line, math.nan)) for line in lines) for lines in self.lines.values()]
        usual_count = median_high([count for count in counts if count] or [0])
        for day, lines in self.lines.items():
            known = [line for line in lines if not math.isnan(numbers.get(line, math.nan))]
            if not known:
                continue
            holds = self._holds(known)
            is_daily = len(known) == 1 and (usual_count == 1 or (len(lines) == 1 and self._is_in_daily_part(day)))
            is_whole = is_daily or (len(known) == len(lines) and self._is_evenly_spaced(lines, holds))
            is_whole = is_whole or len(known) >= self._usual_count
            if method == "sum" and is_whole:
                found.values[day] = math.fsum(numbers[line] for line in known)
            elif method == "mean" and (is_daily or max(holds) <= self._longest_hold):
                weighted = math.fsum(numbers[line] * hold for line, hold in zip(known, holds, strict=True))
                found.values[day] = weighted / SECONDS_PER_DAY
                if not is_whole:
                    found.partial.append(day)
            else:
                found.dropped.append(day)
        return found

    def _holds(self, lines: list[int]) -> list[int]:
        """The seconds from each reading to the next. The day's last also stands for the time before its first."""
        times = [self._moments[line].seconds or 0 for line in lines]
        return [later - time for time, later in pairwise([*times, times[0] + SECONDS_PER_DAY])]

    def _is_evenly_spaced(self, lines: list[int], holds: list[int]) -> bool:
        """Return whether a day's readings are evenly spaced.

        The hour that is lost when clocks go forward is allowed.
        """
        clocks_change = len({self._moments[line].zone for line in lines}) > 1
        return len(lines) > 1 and sum(holds) - len(holds) * min(holds) <= _HOUR * clocks_change

    def _is_in_daily_part(self, day: datetime.date) -> bool:
        """Return whether the day before or after has one row. A long record may be daily in its early years."""
        ordinals = (day.toordinal() - 1, day.toordinal() + 1)
        return any(len(self.lines.get(datetime.date.fromordinal(max(n, 1)), ())) == 1 for n in ordinals)


def _with_closing_midnights(moments: dict[int, Moment]) -> dict[int, Moment]:
    """Move midnight readings to 24:00 of the day before, if the record's readings mark the ends of their intervals.

    An example is a record that runs from 01:00 to 00:00.
    """
    times = sorted({date.toordinal() * SECONDS_PER_DAY + (seconds or 0) for date, seconds, _ in moments.values()})
    step = median_low([later - time for time, later in pairwise(times)] or [0])
    if times[0] % SECONDS_PER_DAY != step or times[-1] % SECONDS_PER_DAY:
        return moments
    day = datetime.timedelta(days=1)
    return {line: m if m.seconds else Moment(m.date - day, SECONDS_PER_DAY, m.zone) for line, m in moments.items()}
