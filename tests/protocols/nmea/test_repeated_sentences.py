from gnsslogd import Decoder, Epoch
from gnsslogd.protocols.nmea.framing import encode
from tests.support.running import counts_of, epochs


def test_epochs_that_repeat_a_sentence_share_nothing_and_each_counts_its_bad_field():
    decoder, records = Decoder(), []
    for second in range(3):
        sentences = (
            f"GPGGA,12000{second}.00,4700.0,N,00800.0,E,1,08,1.0,500.0,M,48.0,M,,",
            "GPGSA,A,3,07,,,,,,,,,,,,1.8,1.0,1.5",
            "GPGSV,1,1,01,05,45,999,43",
        )
        records += decoder.feed(b"".join(map(encode, sentences)))
    first, *later = (record for record in records + decoder.finish() if isinstance(record, Epoch))
    for satellite in first.sky:
        satellite.elevation_deg = 0
    assert [[(each.sv, each.elevation_deg) for each in epoch.sky] for epoch in later] == [
        [("G07", None), ("G05", 45)]
    ] * 2
    assert counts_of(decoder).left_out.by_reason() == {"bad_field": {"GSV azimuth": 3}}


def test_a_fix_that_holds_only_dilutions_is_each_epochs_own():
    sentences = ("GPGST,120000.00,41,,,,2.3,3.5,4.1", "GPGSA,A,3,07,,,,,,,,,,,,1.8,1.0,1.5")
    (first,) = epochs(data := b"".join(map(encode, sentences)))
    first.fix.pdop = 9.9
    assert [epoch.fix.pdop for epoch in epochs(data)] == [1.8]
