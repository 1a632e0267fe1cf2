import numpy as np

from jaxdla.growing.grower import Grower

KEY = np.array([0, 1], np.uint32)  # jax.random.key(1)


def finish(grower, walkers=None):
    """The sites that a grower has yet to freeze."""
    batches = [np.zeros((0, 2), np.int32)]
    while not grower.finished:
        batches.append(grower.advance(walkers).sites)
    return np.concatenate(batches)


def grown(model, particles, walkers=None, **options):
    """All the sites, and the grower that froze them."""
    grower = Grower(KEY, model, particles=particles, **options)
    return np.concatenate([model.start, finish(grower, walkers)]), grower
