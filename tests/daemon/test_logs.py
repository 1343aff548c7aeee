import pytest
import structlog

from gnsslogd.daemon.logs import Throttle


def test_a_fault_every_second_for_a_day_makes_some_thirty_lines_that_count_it_all():
    now, shown = 0, []
    throttle = Throttle(lambda: now)
    for now in range(86_400):  # noqa: B007
        try:
            shown.append(throttle(None, "error", {"event": "cannot write", "receiver": "roof"}))
        except structlog.DropEvent:
            continue
    assert len(shown) < 35
    assert sum(1 + entry.get("repeats", 0) for entry in shown) == pytest.approx(86_400, abs=3600)
    assert throttle(None, "error", {"event": "cannot write", "receiver": "boat"})
