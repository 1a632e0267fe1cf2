"""The stated limits."""

MAX_MASS = 1_200_000_000  # A rule-4 cluster of this mass fits the engine's field with room to spare.
MAX_EXTENT = 2**21  # Sites from the centre, in the plane: what the engine's levels and tables are built for.
START_MARGIN = 2  # Inside the limit on extent: room for one more site and its sticky neighbours.
MAX_START_EXTENT = MAX_EXTENT - START_MARGIN
MAX_COORDINATE = 2**31 - 2 * MAX_EXTENT  # Of a start site, so that every site of the cluster fits in int32.
MAX_CENTRE_COORDINATE = 2**25 - 2 * MAX_EXTENT  # The same off the lattice, so that float64 holds every centre exactly.
MIN_SEPARATION = 0.99  # Diameters between a start's centres: room for the rounding in other programs' files.
MIN_WIDTH, MAX_WIDTH = 2, 2**20
MAX_DRIFT = 0.49  # Of either part. At 1/2 a walker could never step against it.
MIN_DRIFT = 0.001  # Of its length. The region that walkers can return from grows as 1 / drift.
MAX_ETA = 10
MAX_BREAKDOWN_MASS = 50_000  # With eta, start included. Memory grows as its square, to 11 GB, and time as its cube.
MAX_HITS = 10_000  # Counts are kept in 16 bits.
MIN_STICKING = 0.001  # A walk, and so its error bound, grows as 1 / sticking.
MAX_LAUNCHES = 10_000  # Of one walker in three dimensions, on average. Its time and its error bound grow with them.
MAX_DRAWS_PER_SITE = 2**28  # In a scene, summed over a site's walkers. A run ends there, so it is part of the stream.
MAX_POPULATION = 2**16  # Its log takes 100 MB or more, and nearly all of so many walkers would meet a change.
MAX_CLUSTERS = 2**32  # Of an ensemble: the fold-in takes one word.
MAX_SEED = 2**64 - 1  # A key is two 32-bit words.
MAX_PICTURE_PIXELS = 2**28  # 16,384 squared: an A0 sheet at 400 dots an inch.
MAX_TABLE_BYTES = 4 * 10**9  # About 2e8 rows of text. Larger starts come as .npy, which only MAX_MASS bounds.
MAX_UNPACKED_BYTES = 10**9  # Below the limit on tables, because the only way to know is to unpack that much.
MAX_MESH_BYTES = 10**9  # Of a mesh or a VTK file that is read. Its library holds it several times over.
MAX_FLAGFILE_BYTES = 10**6  # Anything larger is another kind of file, named by mistake.
