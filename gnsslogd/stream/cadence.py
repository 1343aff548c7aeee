"""Tells gaps from changes of rate. The daemon's gap events and `inspect` both go by these rules.

A rate is established by five equal steps between time tags, or by two at the start. Where the tags jitter, it is the
mean of six steps. A step of more than one and a half intervals is a gap, unless it turns out to begin a new rate. Where
messages come at different rates, only the fastest is judged.
"""

from collections import deque
from math import inf
from statistics import fmean, median_low

from msgspec import Struct

GAP_FACTOR = 1.5

_STEPS_AT_THE_START, _STEPS_AT_THE_END, _STEPS_FOR_A_CHANGE, _STEPS_WITH_JITTER = 2, 3, 5, 6
_MOST_UNDECIDED = 32
_EQUAL = 0.02
_USUAL_INTERVALS_MS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 15_000, 30_000, 60_000)
_NEARLY_DUE = 0.9
_MOST_IN_BETWEEN = 4
_LATEST_MS = 2000  # A tag further behind lies between nothing: the last one was a stray, or time has stepped back.


class Step(Struct, frozen=True, gc=False):
    start_ms: int
    end_ms: int
    interval_ms: int  # That it was judged by.

    @property
    def missing_epochs(self) -> int:
        intervals = (self.end_ms - self.start_ms) / self.interval_ms
        return round(intervals) - 1 if intervals > GAP_FACTOR else 0


class Cadence:
    def __init__(self) -> None:
        self._interval_ms: int | None = None
        self._recent: deque[int] = deque(maxlen=_STEPS_WITH_JITTER)
        self._undecided: list[tuple[int, int]] = []

    @property
    def interval_ms(self) -> int | None:
        """The best guess so far, which follows a change of rate before that is certain."""
        if self._undecided and (self._interval_ms is None or self._equal_steps(2)):
            return self._recent[-1]
        return self._interval_ms

    def add(self, start_ms: int, end_ms: int) -> list[Step]:
        """Takes a step forward. Returns the steps that can now be judged, in order."""
        step_ms, interval_ms = end_ms - start_ms, self._interval_ms
        self._recent.append(step_ms)
        if step_ms == interval_ms and not self._undecided:
            return [Step(start_ms, end_ms, step_ms)]
        self._undecided.append((start_ms, end_ms))
        count = _STEPS_FOR_A_CHANGE if interval_ms else _STEPS_AT_THE_START
        if self._equal_steps(count) and not (interval_ms and _is_multiple(step_ms, interval_ms, most=1)):
            return self._change_rate(median_low(list(self._recent)[-count:]), count)
        if interval_ms and 1 / 2 < step_ms / interval_ms <= GAP_FACTOR:
            return self._judge(len(self._undecided), interval_ms)
        if mean_ms := self._jittering_interval_ms():
            return self._change_rate(mean_ms, _STEPS_WITH_JITTER)
        return self.finish() if len(self._undecided) >= _MOST_UNDECIDED else []

    def finish(self) -> list[Step]:
        """Judges the remaining steps, as no more will follow on from them."""
        if not self._undecided:
            return []
        if len(self._undecided) >= _STEPS_AT_THE_END and self._equal_steps(_STEPS_AT_THE_END):
            return self._change_rate(self._recent[-1], _STEPS_AT_THE_END)
        if self._interval_ms is None:
            steps_ms = [end - start for start, end in self._undecided]
            self._interval_ms = (
                min(steps_ms) if _all_multiples(steps_ms, min(steps_ms)) else _usual(median_low(steps_ms))
            )
        return self._judge(len(self._undecided), self._interval_ms)

    def _equal_steps(self, count: int) -> bool:
        steps_ms = list(self._recent)[-count:]
        return len(steps_ms) == count and max(steps_ms) <= min(steps_ms) * (1 + _EQUAL)

    def _jittering_interval_ms(self) -> int | None:
        """Steps that are all whole intervals do not jitter: they are gaps."""
        steps_ms = list(self._recent)
        if len(self._undecided) < _STEPS_WITH_JITTER or _all_multiples(steps_ms, self._interval_ms or min(steps_ms)):
            return None
        mean_ms = _usual(fmean(steps_ms))
        return mean_ms if all(1 / 2 <= step_ms / mean_ms <= GAP_FACTOR for step_ms in steps_ms) else None

    def _change_rate(self, interval_ms: int, count: int) -> list[Step]:
        """The steps between two rates are gaps only if they are too long for both."""
        between = self._judge(max(0, len(self._undecided) - count), max(interval_ms, self._interval_ms or 0))
        self._interval_ms = interval_ms
        return between + self._judge(count, interval_ms)

    def _judge(self, count: int, interval_ms: int) -> list[Step]:
        judged = [Step(start, end, interval_ms) for start, end in self._undecided[:count]]
        del self._undecided[:count]
        return judged


def _is_multiple(step_ms: int, interval_ms: int, most: float = inf) -> bool:
    intervals = step_ms / interval_ms
    return 1 <= round(intervals) <= most and abs(intervals - round(intervals)) <= _EQUAL


def _all_multiples(steps_ms: list[int], interval_ms: int) -> bool:
    return all(_is_multiple(step_ms, interval_ms) for step_ms in steps_ms)


def _usual(interval_ms: float) -> int:
    return next((usual for usual in _USUAL_INTERVALS_MS if 0.75 <= interval_ms / usual <= 1.3), round(interval_ms))


class Pace:
    """Passes over the epochs that a slower message, or a second talker, puts between those of the fastest message."""

    def __init__(self) -> None:
        self._last_ms: dict[str, int] = {}  # By message.
        self._counted_ms: int | None = None
        self._step_ms = inf
        self._in_between = 0

    def counts(self, tag_ms: int, message: str, interval_ms: int | None) -> bool:
        own_step_ms = tag_ms - self._last_ms.get(message, -inf)
        self._last_ms[message] = tag_ms
        step_ms = inf if self._counted_ms is None else tag_ms - self._counted_ms
        due_ms = _NEARLY_DUE * min(self._step_ms, interval_ms or inf)
        if -_LATEST_MS <= step_ms < due_ms <= own_step_ms and due_ms < inf:
            self._in_between += 1
            if self._in_between <= _MOST_IN_BETWEEN:
                return False
        self._counted_ms, self._in_between = tag_ms, 0
        self._step_ms = step_ms if step_ms > 0 else self._step_ms
        return True
