from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from gnsslogd import Observation
from gnsslogd.export.rinex.columns import Columns
from gnsslogd.export.rinex.observation_lines import LineWriter

FIELDS = {"C": "pseudorange_m", "L": "phase_cycles", "D": "doppler_hz", "S": "cn0_dbhz"}
SIGNALS = [(sv, signal) for sv in ("G01", "G32", "E11", "S20") for signal in ("1C", "5I", "5Q")]

numbers = st.none() | (st.integers(-1500, 1500) | st.integers(-(10**12) + 2000, 10**13 - 2000)).map(lambda n: n / 1000)
values = st.tuples(numbers, numbers, numbers, numbers, st.none(), st.booleans(), st.booleans())
epochs = st.dictionaries(st.sampled_from(SIGNALS), values).map(
    lambda signals: [Observation(*signal, *each) for signal, each in signals.items()]
)


def written(all_obs, writers):
    columns = Columns()
    lines = [writer.lines(obs) for obs, writer in zip(all_obs, writers, strict=True)]
    texts = [columns.admitted(each) for each in lines]
    return [columns.fitted(text, each.layout) for text, each in zip(texts, lines, strict=True)], columns


def cell(each, kind):
    """The standard's F14.3, I1, I1."""
    if each is None or (value := getattr(each, FIELDS[kind])) is None:
        return " " * 16
    number = f"{Decimal(str(value)):14.3f}".replace(" 0.", "  .").replace("-0.", " -.")
    return f"{number}{(kind == 'L' and each.slip + 2 * each.half_cycle) or ' '} "


@settings(max_examples=60)
@given(st.lists(epochs, max_size=4))
def test_each_number_stands_under_its_type_whichever_worker_wrote_it(all_obs):
    texts, columns = written(all_obs, [LineWriter()] * len(all_obs))
    assert texts == written(all_obs, [LineWriter() for _ in all_obs])[0]
    types = columns.types()
    assert {(system, name) for system in types for name in types[system]} == {
        (each.sv[0], kind + each.signal)
        for obs in all_obs
        for each in obs
        for kind in FIELDS
        if cell(each, kind).strip()
    }
    for obs, text in zip(all_obs, texts, strict=True):
        by_signal = {(each.sv, each.signal): each for each in obs}
        rows = [
            (sv + "".join(cell(by_signal.get((sv, name[1:])), name[0]) for name in types.get(sv[0], ()))).rstrip()
            for sv in sorted({each.sv for each in obs})
        ]
        rows = [row for row in rows if row[3:]]
        assert text == ("\n".join([f"{len(rows):3}", *rows]) if rows else "")


def test_a_number_that_is_too_wide_costs_only_its_own_cell():
    (text,), columns = written([[Observation("G01", "1C", 2e7, 1e10, -0.0004, 45)]], [LineWriter()])
    assert text == "  1\nG01  20000000.000            .000          45.000"
    assert columns.types() == {"G": ["C1C", "D1C", "S1C"]}


def test_a_glonass_satellite_joins_once_its_frequency_number_is_known_and_then_stays():
    def obs(frequency_number):
        return [Observation("R05", "1C", 2e7, frequency_number=frequency_number), Observation("J01", "1E", 3e7)]

    texts, columns = written([obs(None), obs(-3), obs(None)], [LineWriter()] * 3)
    assert texts == ["", *["  1\nR05  20000000.000"] * 2]
    assert (columns.types(), columns.glonass_slots()) == ({"R": ["C1C"]}, {"R05": -3})
    assert (columns.without_frequency, columns.without_code) == ({"R05": 1}, {"QZSS 1E": 3})
