"""What to enable when a log lacks observations."""

from gnsslogd.protocols.families import FAMILIES, advice_on, family_heard
from gnsslogd.stream.pipeline import Counts


def how_to_get_observations(counts: Counts) -> str:
    if advice := advice_on(counts.messages):
        return "; ".join(advice)
    heard = family_heard(counts.wires)
    families = [heard] if heard and heard.dialect else FAMILIES.values()
    outputs = ", ".join(
        f"{family.dialect.observation_outputs} ({family.name})" for family in families if family.dialect
    )
    return f'enable {outputs}, or set preset = "raw"'
