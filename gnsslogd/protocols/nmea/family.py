"""The NMEA entry in the table of families, and the sentences that are decoded."""

from gnsslogd.protocols.family import Family
from gnsslogd.protocols.nmea import framing, heading, position, proprietary, quality, satellites
from gnsslogd.protocols.wire import Handler, Wire

HANDLERS: dict[str, Handler] = {
    "GGA": position.gga,
    "GLL": position.gll,
    "GNS": position.gns,
    "RMC": position.rmc,
    "VTG": position.vtg,
    "ZDA": position.zda,
    "ALM": satellites.alm,
    "GSA": satellites.gsa,
    "GSV": satellites.gsv,
    "GBS": quality.gbs,
    "GRS": quality.grs,
    "GST": quality.gst,
    "HDG": heading.hdg,
    "HDM": heading.hdm,
    "HDT": heading.hdt,
    "ROT": heading.rot,
    "THS": heading.ths,
    "PNCTGST": proprietary.scaled_gst,
    "PNCTMDE": proprietary.detectable_error,
    "PNCTSET": proprietary.tides,
    "PSAT,GBS": proprietary.fault_detection,
    "PSAT,HPR": proprietary.heading_pitch_roll,
    "PSAT,INTLT": proprietary.inclinometer,
}
WIRE = Wire((b"$", b"!"), framing.framer, framing.identify, lambda _: HANDLERS, is_text=True)
FAMILY = Family("nmea", ".nmea", 4800, (WIRE,))
