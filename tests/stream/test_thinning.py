import csv
import json

import pytest

from gnsslogd import Epoch, Observation
from gnsslogd.stream.thinning import OfflineThinning, Thinning
from tests.support.frames import clock, gga, nmea, sbf_epochs
from tests.support.running import cli


@pytest.mark.parametrize(
    ("tows_s", "kept"),
    [
        (range(7, 40), [10, 20, 30]),
        ([t / 10 for t in range(75, 215)], [10, 20]),
        (range(3, 40, 5), [13, 23, 33]),
        ([*range(7, 19), *range(23, 35)], [10, 30]),
        ([*range(7, 12), *range(-3 + 603_000, 603_002), *range(18, 22)], [10, 603_000, 20]),
        ([1, *range(117, 125)], [120]),
        ([1, 2, *range(117, 125)], [120]),
    ],
    ids=["1 Hz", "10 Hz", "off the grid", "gap", "jumps", "gap first", "gap second"],
)
def test_the_epoch_on_or_just_after_each_round_time_is_kept(tows_s, kept):
    thinning = OfflineThinning(10_000)
    assert [tow for tow in tows_s if thinning.keeps(Epoch(week=2450, tow=tow))] == kept


def test_the_step_from_a_time_of_day_to_a_date_is_no_interval():
    epochs = [Epoch(time_of_day="08:41:58.000"), *(Epoch(week=2450, tow=tow) for tow in range(17, 32))]
    assert [epoch.tow for epoch in filter(OfflineThinning(30_000).keeps, epochs)] == [30]


def test_a_slip_in_a_dropped_epoch_is_marked_on_the_next_phase_kept():
    epochs = [
        Epoch(week=2450, tow=t, obs=[Observation("G01", "1C", phase_cycles=None if t == 5 else 1, slip=t == 2)])
        for t in range(16)
    ]
    assert [epoch.obs[0].slip for epoch in filter(OfflineThinning(5000).keeps, epochs)] == [False, False, True, False]


def test_decode_thins_its_records_and_tells_of_epochs_that_it_cannot_place():
    result = cli("decode", "-", "--interval", "10s", input=sbf_epochs(range(5, 25)), text=False)
    assert [json.loads(line).get("tow") for line in result.stdout.splitlines()] == [None, 10, 20]
    result = cli("decode", "-", "--interval", "10s", input=nmea("GPHDT,12.0,T").decode())
    assert (len(result.stdout.splitlines()), "without a time, which --interval needs: 1" in result.stderr) == (1, True)


def test_a_table_is_thinned_among_the_epochs_that_have_rows_in_it():
    log = b"".join(gga(clock(t)) + nmea("GPGSV,1,1,01,05,40,083,46") * (t % 5 == 2) for t in range(30))
    result = cli("decode", "-", "--csv", "sky", "--interval", "10s", input=log.decode())
    assert [row["time_of_day"][6:8] for row in csv.DictReader(result.stdout.splitlines())] == ["12", "22"]


def test_the_daemons_thinning_carries_a_slip_and_leaves_the_epoch_that_others_see_alone():
    epochs = [Epoch(2450, tow, obs=[Observation("G01", "1C", phase_cycles=1.0, slip=tow == 3)]) for tow in range(11)]
    thinning = Thinning(5000)
    kept = [each for epoch in epochs if (each := thinning.kept(epoch, 1000, 0))]
    assert ([epoch.obs[0].slip for epoch in kept], epochs[5].obs[0].slip) == ([False, True, False], False)
