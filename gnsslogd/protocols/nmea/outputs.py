"""Sentences as outputs that a receiver can be asked for."""

from gnsslogd.protocols.dialect import Output

_TYPICAL_SIZES = {"GSV": 210, "GSA": 65, "VTG": 40, "ZDA": 38, "GLL": 55, "HDT": 20, "ROT": 20}
SENT_IN_GROUPS = ("GSV", "GSA", "GRS", "GNS", "GMP", "GBS", "PNCTMDE")


def sentence(name: str, *other_names: str, periodic: bool = True) -> Output:
    """`other_names` are those under which the sentence may arrive."""
    size = _TYPICAL_SIZES.get(name, 80)
    return Output(name, size, periodic, (name, *other_names), grouped=name in SENT_IN_GROUPS, is_nmea=True)
