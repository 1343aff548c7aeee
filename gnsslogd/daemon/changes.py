"""Changes a receiver's outputs on request, and waits to see whether it worked."""

from typing import Any

from gnsslogd.daemon import status
from gnsslogd.daemon.pacing import until
from gnsslogd.daemon.receiver import Receiver
from gnsslogd.daemon.requests import SetOutputs
from gnsslogd.protocols.families import dialect_of

_SLOWEST_PROVEN_MS = 2000  # Nobody wants to wait for slower outputs; `outputs list` shows them later.
_LONGEST_PROOF_S = 10.0
_FIRST_FRAME_S = 1.5
_UNHEARD = "the receiver has sent nothing, so it may not have heard this: check its power, the cable and the baud rate"


async def set_outputs(receiver: Receiver, typed: SetOutputs) -> dict[str, Any]:
    """Raises, with nothing sent, if any part of the request is invalid."""
    dialect = dialect_of(receiver.settings.family)
    change, keeper = typed.checked(dialect), receiver.keeper
    assert keeper is not None
    outcome = await keeper.change(change)
    periods_ms = {
        name: period_ms
        for name, rate in change.outputs.items()
        if outcome.completed and name not in outcome.refusals and (period_ms := dialect.expected_period_ms(name, rate))
    }
    provable = [name for name, period_ms in periods_ms.items() if period_ms <= _SLOWEST_PROVEN_MS]
    if not outcome.failures:
        await until(
            lambda: all(keeper.listing().get(name, {}).get("verdict") != "waiting" for name in provable),
            _LONGEST_PROOF_S,
        )
        await until(lambda: receiver.intake.counts.frames > 0, _FIRST_FRAME_S)
    is_unheard = not (receiver.intake.counts.frames or outcome.failures)
    outputs = {name: output for name, output in keeper.listing().items() if name in change.outputs}
    for name, refusal in outcome.refusals.items():
        outputs[name] = {"requested": str(change.outputs[name]), "verdict": "refused", "refusal": refusal}
    return {
        "outputs": outputs,
        "taken": not outcome.failures,
        "problems": [*outcome.failures, *status.output_problems(receiver, outputs)],
        "warnings": list(filter(None, [receiver.overload_warning(), _UNHEARD if is_unheard else None])),
    }
