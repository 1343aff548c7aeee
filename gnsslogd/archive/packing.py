"""A batch as bytes, for its way from a worker to the first process.

The kinds of item that come with every epoch go as MessagePack, which is several times as quick as pickle. The others
are pickled, since MessagePack would give back the whole numbers among their values as floats.
"""

import pickle
from itertools import starmap
from typing import final

from msgspec import Struct, msgpack
from msgspec.structs import astuple, replace

from gnsslogd.model.records import Epoch, Observation, Subframe
from gnsslogd.stream.drafts import EpochStart, Item, Origin
from gnsslogd.stream.parts import Batch, Prepared


@final
class _Pickled(Struct, tag=True, gc=False):
    item: bytes
    observations: bytes = b""  # Beside their epoch, since pickling them takes as long as decoding them.


_FREQUENT = frozenset((Prepared, Origin, EpochStart, Subframe))
_ITEMS = msgpack.Decoder(list[Prepared | Origin | EpochStart | Subframe | _Pickled])


def packed(batch: Batch) -> tuple[Batch, bytes]:
    items = [item if type(item) in _FREQUENT else _pickled(item) for item in batch.items]
    return replace(batch, items=[]), msgpack.encode(items)


def unpacked(batch: Batch, items: bytes) -> Batch:
    batch.items = [_unpickled(item) if type(item) is _Pickled else item for item in _ITEMS.decode(items)]
    return batch


def _pickled(item: Item) -> _Pickled:
    if isinstance(item, Epoch) and item.obs:
        return _Pickled(pickle.dumps(replace(item, obs=[])), msgpack.encode(list(map(astuple, item.obs))))
    return _Pickled(pickle.dumps(item))


def _unpickled(pickled: _Pickled) -> Item:
    item: Item = pickle.loads(pickled.item)
    if isinstance(item, Epoch) and pickled.observations:
        item.obs = list(starmap(Observation, msgpack.decode(pickled.observations)))
    return item
