import numpy as np

from jaxdla.growing.grower import Grower

KEY = np.array([0, 1], np.uint32)  # jax.random.key(1)


def grown(model, particles, walkers=None, **options):
    """All the sites, and the grower that froze them."""
    grower = Grower(KEY, model, particles=particles, **options)
    batches = [model.start]
    while not grower.finished:
        batches.append(grower.advance(walkers).sites)
    return np.concatenate(batches), grower
