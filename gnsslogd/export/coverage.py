"""Which instants a log covers, kept as runs of evenly spaced epochs so that memory does not grow with its length."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice, pairwise

from gnsslogd.stream.timeline import GAP_FACTOR

_MOST_RUNS = 20_000


@dataclass(slots=True)
class _Run:
    first_ms: int
    last_ms: int
    count: int = 1
    step_ms: int = 0


@dataclass(frozen=True)
class Gap:
    after_ms: int
    duration_ms: int
    missing_epochs: int


def usual_step(steps: Counter[int]) -> int | None:
    """The most frequent, and of those the shortest."""
    return max((step for step in +steps if step > 0), key=lambda step: (steps[step], -step), default=None)


class Coverage:
    def __init__(self) -> None:
        self.out_of_order = 0
        self.gaps_merged = False
        self._runs: list[_Run] = []

    def add(self, gps_ms: int) -> None:
        run = self._runs[-1] if self._runs else None
        step_ms = gps_ms - run.last_ms if run else 0
        if run and step_ms > 0 and run.step_ms in (0, step_ms):
            run.last_ms, run.count, run.step_ms = gps_ms, run.count + 1, step_ms
            return
        self.out_of_order += run is not None and step_ms <= 0
        if run and run.count == 2 and step_ms > 0:  # Two epochs are no rate yet; the step between them may be a gap.
            self._runs.append(_Run(run.last_ms, gps_ms, 2, step_ms))
            run.last_ms, run.count, run.step_ms = run.first_ms, 1, 0
        else:
            self._runs.append(_Run(gps_ms, gps_ms))
        if len(self._runs) > _MOST_RUNS:
            self._coarsen()

    def _coarsen(self) -> None:
        runs = self._distinct_runs()
        self.gaps_merged |= len(runs) > _MOST_RUNS // 2
        self._runs = (
            runs if len(runs) <= _MOST_RUNS // 2 else [_joined(runs[at : at + 2]) for at in range(0, len(runs), 2)]
        )

    def _distinct_runs(self) -> list[_Run]:
        """In order, without the epochs that overlapping files hold twice."""
        runs: list[_Run] = []
        for run in sorted(self._runs, key=lambda run: (run.first_ms, -run.last_ms)):
            covered_ms = runs[-1].last_ms if runs else -1
            if run.first_ms > covered_ms:
                runs.append(run)
            elif run.last_ms > covered_ms:
                repeats = min(run.count - 1, (covered_ms - run.first_ms) // run.step_ms + 1)
                runs.append(_Run(run.first_ms + repeats * run.step_ms, run.last_ms, run.count - repeats, run.step_ms))
        return runs

    def summary(self, columns: int) -> "Span | None":
        runs = self._distinct_runs()
        if not runs:
            return None
        first_ms, last_ms = runs[0].first_ms, runs[-1].last_ms
        steps: Counter[int] = Counter()
        between = [(run.last_ms, following.first_ms - run.last_ms) for run, following in pairwise(runs)]
        steps.update(step_ms for _, step_ms in between)
        for run in runs:
            steps[run.step_ms] += run.count - 1
        interval_ms = usual_step(steps)
        count = sum(run.count for run in runs)
        if interval_ms is None:
            return Span(first_ms, last_ms, count, None, count, [], [1.0])
        # The steps within a run are gaps too, if they are longer than the usual one.
        sparse = [run for run in runs if run.step_ms > GAP_FACTOR * interval_ms]
        within = ((run.first_ms + index * run.step_ms, run.step_ms) for run in sparse for index in range(run.count - 1))
        gaps = [
            Gap(after_ms, step_ms, round(step_ms / interval_ms) - 1)
            for after_ms, step_ms in (*between, *islice(within, _MOST_RUNS))
            if step_ms > GAP_FACTOR * interval_ms
        ]
        expected = max(count, round((last_ms - first_ms) / interval_ms) + 1)
        return Span(
            first_ms, last_ms, count, interval_ms, expected, gaps, _fill(runs, interval_ms, min(columns, expected))
        )


@dataclass(frozen=True)
class Span:
    first_ms: int
    last_ms: int
    epochs: int
    interval_ms: int | None
    expected_epochs: int
    gaps: list[Gap]
    timeline: list[float]  # The share of expected epochs in each equal part of the span.


def _joined(runs: list[_Run]) -> _Run:
    longest = max(runs, key=lambda run: run.count)
    step_ms = longest.step_ms or runs[-1].last_ms - runs[0].first_ms
    return _Run(runs[0].first_ms, runs[-1].last_ms, sum(run.count for run in runs), step_ms)


def _apart(run: _Run, width_ms: float) -> list[_Run]:
    """Epochs that lie more than a column apart are drawn one by one."""
    if run.step_ms <= width_ms:
        return [run]
    return [_Run(gps_ms, gps_ms) for gps_ms in range(run.first_ms, run.last_ms + 1, run.step_ms)]


def _fill(runs: list[_Run], interval_ms: int, columns: int) -> list[float]:
    origin_ms = runs[0].first_ms
    width_ms = (runs[-1].last_ms + interval_ms - origin_ms) / columns
    shares = [0.0] * columns
    for run in (part for whole in runs for part in _apart(whole, width_ms)):
        start, end = (run.first_ms - origin_ms) / width_ms, (run.last_ms + interval_ms - origin_ms) / width_ms
        density = run.count * interval_ms / (run.last_ms + interval_ms - run.first_ms)
        for column in range(int(start), min(columns, int(end) + 1)):
            shares[column] += density * max(0.0, min(end, column + 1) - max(start, column))
    return [round(min(1.0, share), 3) for share in shares]
