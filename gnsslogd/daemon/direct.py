"""Talks to a receiver on a free port, without a daemon: for `probe` and `outputs --port`."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from gnsslogd.config import ReceiverSettings
from gnsslogd.daemon import changes, status
from gnsslogd.daemon.baud import COMMON_RATES
from gnsslogd.daemon.pacing import until
from gnsslogd.daemon.receiver import Receiver
from gnsslogd.daemon.requests import SetOutputs
from gnsslogd.errors import GnsslogdError
from gnsslogd.model.absent import without_absent
from gnsslogd.model.records import Event
from gnsslogd.protocols.dialect import Request
from gnsslogd.protocols.families import FAMILIES, family_heard
from gnsslogd.protocols.family import Family

_SEARCH_S = 2.0 * (len(COMMON_RATES) + 1)
_LISTEN_S = 3.5
_ANSWER_S = 1.5


@dataclass(frozen=True)
class Found:
    baud: int | None
    family: Family | None
    identity: Event | None
    messages: list[str]


async def set_outputs(settings: ReceiverSettings, typed: SetOutputs) -> dict[str, Any]:
    async with _connected(Receiver(settings)) as receiver:
        return without_absent(await changes.set_outputs(receiver, typed))


async def list_outputs(settings: ReceiverSettings) -> dict[str, dict[str, Any]]:
    async with _connected(Receiver(settings)) as receiver:
        await asyncio.sleep(_LISTEN_S)
        return status.outputs_of(receiver)


async def probe(settings: ReceiverSettings, listen_only: bool) -> Found:
    """Unless `listen_only`, asks in each dialect what the receiver is: from the factory, some say nothing."""
    receiver = Receiver(settings)
    dialects = [
        family.dialect for family in ([settings.family] if settings.family else FAMILIES.values()) if family.dialect
    ]
    receiver.greeting = b"" if listen_only else b"".join(next(each.identify(Request())).data for each in dialects)
    async with _connected(receiver):
        counts = receiver.intake.counts
        if receiver.link and not counts.frames:
            receiver.link.write(receiver.greeting)
        await until(lambda: counts.frames > 0, _LISTEN_S)
        await until(lambda: receiver.summary.identity is not None, _ANSWER_S)
        if not counts.frames:
            raise GnsslogdError(f"no receiver found on {settings.port}: {status.line_problem(receiver)}")
        family = family_heard(counts.wires)
        if family and family.dialect and receiver.commander and not (listen_only or receiver.summary.identity):
            await receiver.commander.run(family.dialect.identify(Request()))
            await until(lambda: receiver.summary.identity is not None, _ANSWER_S)
        messages = sorted(name for name, tally in counts.messages.items() if not tally.is_reply)
        return Found(receiver.link.baud if receiver.link else None, family, receiver.summary.identity, messages)


@asynccontextmanager
async def _connected(receiver: Receiver) -> AsyncIterator[Receiver]:
    tasks = [asyncio.create_task(receiver.run()), asyncio.create_task(_tick(receiver))]
    try:
        await until(lambda: bool(receiver.commander or receiver.port_problem), _SEARCH_S)
        if receiver.port_problem:
            raise GnsslogdError(receiver.port_problem)
        if receiver.commander is None:
            heard = "only garbage arrives" if receiver.intake.size else "nothing arrives"
            remedy = receiver.holder_problem or "check the receiver's power and cable, or give --baud"
            raise GnsslogdError(
                f"no receiver found on {receiver.settings.port}, {heard} at the common baud rates: {remedy}"
            )
        yield receiver
    finally:
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


async def _tick(receiver: Receiver) -> None:
    while True:
        await asyncio.sleep(0.5)
        receiver.tick()
