"""Spreads the decoding of one stream over the cores. `stream.parts` says how parts are joined.

Where the stream is cut depends on its bytes alone. So one job and many do the same work, and give the same result.
"""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice

from gnsslogd.archive.workers import Job, Worker, at_work, wait_for_one
from gnsslogd.stream.counts import Counts
from gnsslogd.stream.drafts import EpochStart
from gnsslogd.stream.hints import Hints
from gnsslogd.stream.parts import Batch, Joiner, Outcome, Part, PartDecoder, Prepare, Step, take_step
from gnsslogd.stream.pipeline import Habits, Pipeline

_HEAD = 64 * 1024  # Shows the stream's habits.
_SAMPLE = 32 * 1024  # Shows its rate.
_LEAD_IN_MS = 75_000  # The pages of an orbit, and the reference epochs of Meas3, come round within a minute.
_SHORTEST_LEAD_IN, _LONGEST_LEAD_IN = 64 * 1024, 8 * 1024 * 1024
_LEAD_INS_A_PART, _LONGEST_PART = 24, 32 * 1024 * 1024
_MOST_FINISHED = 2  # Parts that wait for their turn, each with its process and its file.


class Spreader:
    def __init__(self, hints: Hints, with_origins: bool, counts: Counts, jobs: int, prepare: Prepare | None) -> None:
        self._hints, self._with_origins, self._prepare = hints, with_origins, prepare
        self._most_jobs, self._most_held = jobs, jobs + min(jobs, _MOST_FINISHED)
        self._joiner = Joiner(counts)
        self._habits = Habits()
        self._jobs: deque[Job] = deque()  # In the order of their parts.

    def batches(self, steps: Iterator[Step]) -> Generator[Batch, None, None]:
        """Close it, if you do not read it to its end."""
        first, head = PartDecoder(self._hints, self._with_origins), list[Step]()
        for step in steps:
            head = [*_tail(head, _SAMPLE), step]
            yield from map(self._joiner.joined, first.decode([step]))
            if first.offset >= _HEAD and not first.pipeline.is_holding:
                break
        self._habits = first.pipeline.habits()
        parts = self._parts(steps, Part(first.offset - _size(head), head))
        opening = list(islice(parts, 2))
        if len(opening) < 2:
            for _, part in opening:
                yield from map(self._joiner.joined, first.decode(part))
            self._joiner.close_part(first.outcome())
            return
        kind = Worker if self._most_jobs > 1 else Job
        jobs = chain(
            [kind(lambda: first, opening.pop(0)[1], self._prepare)],
            (kind(partial(self._led_in, lead), part, self._prepare) for lead, part in chain(opening, parts)),
        )
        try:
            yield from self._in_order(jobs)
        finally:
            while self._jobs:
                self._jobs.pop().close()

    def _in_order(self, waiting: Iterator[Job]) -> Iterator[Batch]:
        """The job that gave the last part is kept until the next has proved to fit."""
        joiner, jobs = self._joiner, self._jobs
        self._start(waiting)
        outcome = self._outcome(jobs[0], waiting)
        while True:
            for batch in jobs[0].batches():
                yield joiner.joined(batch)
                self._start(waiting)
            joiner.close_part(outcome)
            self._start(waiting)
            if len(jobs) == 1:
                return
            if jobs[1].may_follow(joiner.closing) and joiner.fits(outcome := self._outcome(jobs[1], waiting)):
                jobs.popleft().close()
            else:
                with closing(jobs[1]) as misfit:
                    del jobs[1]
                outcome = jobs[0].carry_on(misfit.steps, joiner.frequency_numbers)

    def _outcome(self, job: Job, waiting: Iterator[Job]) -> Outcome:
        """A later part may be done first, and its core then gets another."""
        while job in (busy := at_work(self._jobs)):
            wait_for_one(busy)
            self._start(waiting)
        return job.outcome()

    def _start(self, waiting: Iterator[Job]) -> None:
        """Gives each idle core a part, unless too many results are waiting."""
        idle_cores = self._most_jobs - len(at_work(self._jobs))
        for job in islice(waiting, min(idle_cores, self._most_held - len(self._jobs))):
            self._jobs.append(job)
            job.start()

    def _led_in(self, lead_in: Part) -> PartDecoder:
        decoder = PartDecoder(self._hints, self._with_origins, lead_in.offset)
        decoder.lead_in(lead_in.steps, self._habits)
        return decoder

    def _parts(self, steps: Iterator[Step], before: Part) -> Iterator[tuple[Part, list[Step]]]:
        """Each with its lead-in."""
        for step in steps:
            lead_in_size, offset = self._lead_in_size(before.steps), before.offset + _size(before.steps)
            lead_in, part, size = _tail(before.steps, lead_in_size), list[Step](), 0
            for each in chain([step], steps):
                part.append(each)
                if (size := size + _size([each])) >= min(_LEAD_INS_A_PART * lead_in_size, _LONGEST_PART):
                    break
            before = Part(offset - _size(lead_in), lead_in + part)
            yield Part(before.offset, lead_in), part

    def _lead_in_size(self, steps: list[Step]) -> int:
        sample, pipeline = _tail(steps, _SAMPLE), Pipeline(self._hints)
        with pipeline.catching_up(self._habits):
            items = [item for step in (*sample, None) for item in take_step(pipeline, step)]
        epochs = sum(isinstance(item, EpochStart) for item in items)
        sample_ms = max(1, epochs - 1) * (pipeline.assembler.interval_ms or 1000)
        return min(max(_size(sample) * _LEAD_IN_MS // sample_ms, _SHORTEST_LEAD_IN), _LONGEST_LEAD_IN)


def _size(steps: list[Step]) -> int:
    return sum(len(step) for step in steps if isinstance(step, bytes))


def _tail(steps: list[Step], size: int) -> list[Step]:
    """The last `size` bytes, behind the last time that was suggested before them."""
    tail: list[Step] = []
    for step in reversed(steps):
        if isinstance(step, int):
            tail.append(step)
            if size <= 0:
                break
        elif step and size > 0:
            tail.append(step[-size:])
            size -= len(step)
    return tail[::-1]
