"""The exact chances of the first shapes under rule 4, from OEIS A368660, by Pontus von Brömssen."""

import functools

CHANCES = {
    3: {
        ((0, 0), (1, 0), (0, 1)): 0.57268748908837849,  # L
        ((0, 0), (1, 0), (2, 0)): 0.42731251091162151,  # I
    },
    4: {
        ((0, 0), (1, 0), (2, 0), (0, 1)): 0.42649395750130487,  # L
        ((0, 0), (1, 0), (2, 0), (1, 1)): 0.20430093094721062,  # T
        ((0, 0), (1, 0), (2, 0), (3, 0)): 0.16279624442417585,  # I
        ((0, 0), (1, 0), (1, 1), (2, 1)): 0.15177943827373483,  # S
        ((0, 0), (1, 0), (0, 1), (1, 1)): 0.05462942885357383,  # square
    },
}


@functools.cache
def shape_of(sites):
    """One name for a tuple of (x, y) tuples and all of its translations, rotations and reflections."""
    images = [[(a * x, b * y) for x, y in sites] for a in (1, -1) for b in (1, -1)]
    images += [[(y, x) for x, y in image] for image in images]
    return min(
        tuple(sorted((x - min(x for x, _ in image), y - min(y for _, y in image)) for x, y in image))
        for image in images
    )


def exact_shapes(mass):
    return {shape_of(sites): chance for sites, chance in CHANCES[mass].items()}
