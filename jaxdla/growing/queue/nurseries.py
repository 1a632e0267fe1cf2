"""Which nursery a core or a device gets."""

import jax

from jaxdla.growing.lanes import lanes_for
from jaxdla.growing.lockstep import Lockstep
from jaxdla.growing.nursery import Nursery
from jaxdla.growing.order import Order


def core_nursery(order: Order, clusters: int, most: int | None, memory: float) -> Nursery | None:
    """The nursery in which a core grows clusters together, or None if one at a time is better.

    The core can expect so many `clusters`. It may grow at `most` so many at once, if that is given, in `memory` bytes.
    Its device is `order.core_device`.
    """
    if order.model.eta is not None:
        return None
    return lanes_for(order.model, order.request, order.core_device, min(clusters, most or clusters), memory)


def device_nursery(order: Order, device: jax.Device, most: int) -> Nursery:
    """Ready to take up to `most` clusters. Making it may take minutes."""
    nursery = Lockstep(order.model, order.request, device, most)
    nursery.prepare()
    return nursery
