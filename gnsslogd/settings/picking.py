"""Which of the configured receivers a command is meant for."""

from collections.abc import Mapping
from typing import Protocol

from gnsslogd.errors import UsageError
from gnsslogd.model.text import choices_hint, quoted


class _Cable(Protocol):
    @property
    def nmea_cable_of(self) -> str | None: ...

    @property
    def corrections_of(self) -> str | None: ...


def pick_main_receiver(wanted: str | None, cables: Mapping[str, _Cable]) -> str:
    """A receiver's second cable and its corrections count only when they are asked for by name."""
    names = [name for name, each in cables.items() if wanted or not (each.nmea_cable_of or each.corrections_of)]
    return pick_receiver(wanted, names)


def pick_receiver(wanted: str | None, names: list[str]) -> str:
    """The name that `-r` means, in any letter case. It may be left out where there is one receiver."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        raise UsageError(f"there are {len(names)} receivers: choose one with -r ({', '.join(names)})")
    if name := next((name for name in names if name.lower() == wanted.lower()), None):
        return name
    raise UsageError(f"there is no receiver {quoted(wanted)}{choices_hint(wanted, names)}")
