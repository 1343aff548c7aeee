"""Phrases that several commands print, from the JSON forms of records and status."""

from typing import Any

from gnsslogd.model.signals import SYSTEMS


def identity_text(owner: dict[str, Any]) -> str:
    identity = owner.get("identity", {})
    name = " ".join(identity[key] for key in ("vendor", "model") if key in identity)
    return ", ".join(
        filter(None, [name, *(f"{key} {identity[key]}" for key in ("serial", "firmware") if key in identity)])
    )


def position_text(fix: dict[str, Any]) -> str:
    if "lat_deg" not in fix:
        return ""
    lat, lon = fix["lat_deg"], fix["lon_deg"]
    height = f"  {fix['height_m']:.2f} m" if "height_m" in fix else ""
    return f"{abs(lat):.7f} {'S' if lat < 0 else 'N'}  {abs(lon):.7f} {'W' if lon < 0 else 'E'}{height}"


def fix_text(fix: dict[str, Any]) -> str:
    parts = ["no fix" if fix.get("quality") == "none" else fix.get("quality"), fix.get("failure")]
    parts += [f"{fix['sats_used']} used"] if fix.get("sats_used") else []
    parts += [f"{dop.upper()} {fix[dop]:.1f}" for dop in ("hdop", "pdop") if dop in fix][:1]
    parts += [f"age {fix['correction_age_s']:.1f} s"] if "correction_age_s" in fix else []
    return ", ".join(filter(None, parts))


def accuracy_text(accuracy: dict[str, Any]) -> str:
    axes = (
        [("N", "sigma_lat_m"), ("E", "sigma_lon_m")]
        if "sigma_lat_m" in accuracy
        else [("horizontal", "sigma_horizontal_m")]
    )
    sigmas = [
        f"{axis} {accuracy[key]:.{2 if accuracy[key] >= 0.1 else 3}f} m"
        for axis, key in (*axes, ("up", "sigma_height_m"))
        if key in accuracy
    ]
    return f"sigma {', '.join(sigmas)}" if sigmas else ""


def satellites_text(receiver: dict[str, Any]) -> str:
    counts = receiver["satellites"]
    return ", ".join(f"{name} {counts[name]}" for name in SYSTEMS.values() if name in counts)


def time_text(receiver: dict[str, Any]) -> str:
    if "gps_time" in receiver:
        return f"{receiver['gps_time']} GPS"
    return f"{receiver['time_of_day']} UTC, no date yet" if "time_of_day" in receiver else ""


def observed_text(output: dict[str, Any]) -> str:
    if "observed_s" in output:
        return f"{output['observed_s']:.3g}s" if output["observed_s"] < 100 else f"{output['observed_s']:.0f}s"
    return f"{output['count']:,} seen" if output.get("count") and output.get("verdict") == "ok" else "-"
