"""Header lines: sixty columns of content and a label."""

import unicodedata
from datetime import UTC, datetime

from gnsslogd.version import __version__


def text(value: str | None, width: int) -> str:
    """Printable ASCII, cut and padded to its field, so that nothing a user or a receiver says can break a line."""
    plain = "".join(
        char for char in unicodedata.normalize("NFKD", (value or "")[:200]) if not unicodedata.combining(char)
    )
    return "".join(char if " " <= char <= "~" else "?" if char.isprintable() else " " for char in plain)[:width].ljust(
        width
    )


def line(content: str, label: str) -> str:
    return f"{content:<60}{label:<20}\n"


def system_letter(systems: set[str]) -> str:
    return next(iter(systems)) if len(systems) == 1 else "M"


def opening(file_type: str, systems: set[str], agency: str | None) -> list[str]:
    return [
        line(f"{3.04:9.2f}{'':11}{file_type:<20}{system_letter(systems)}", "RINEX VERSION / TYPE"),
        line(
            f"{text(f'gnsslogd {__version__}', 20)}{text(agency, 20)}{datetime.now(UTC):%Y%m%d %H%M%S} UTC",
            "PGM / RUN BY / DATE",
        ),
    ]


END = line("", "END OF HEADER")
