"""What `probe` and `outputs --port` share."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from gnsslogd.cli.options import parsed
from gnsslogd.config import ReceiverSettings
from gnsslogd.daemon import logs
from gnsslogd.model.setting_values import name_for_port, parse_baud, parse_port
from gnsslogd.protocols.families import family_named

_Result = TypeVar("_Result")


def settings_for(port: str, family: str | None, baud: str | None) -> ReceiverSettings:
    port = parse_port(port)
    return ReceiverSettings(
        name_for_port(port), port, parsed("--baud", baud, parse_baud), parsed("--family", family, family_named)
    )


def quietly(conversation: Coroutine[Any, Any, _Result]) -> _Result:
    """Without the daemon's running commentary: the result says what matters."""
    logs.silence()
    return asyncio.run(conversation)
