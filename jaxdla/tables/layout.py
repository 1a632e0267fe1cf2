"""Where each entry of the integer tables lies, and what its bits mean. All of this is part of the stream."""

# Squares: one alias table for each half side. An entry is a threshold above an alias.
ALIAS_BITS = 16
THRESHOLD_BITS = 64 - ALIAS_BITS
ALIAS_MASK = (1 << ALIAS_BITS) - 1
SYMMETRY_BITS = 3  # a draw's lowest bits pick one of the square's eight symmetries
SIGNIFICANT_BITS = 3  # of a half side: rounding a distance down to one loses under a fifth
MAX_HALF_SIDE = 57344  # the largest such half side whose offsets fit an alias
HALF_SIDES = tuple(sorted({lead << shift for lead in range(1, 8) for shift in range(14)}))
SQUARE_ENTRIES = MAX_HALF_SIDE << SIGNIFICANT_BITS

# Curves: functions of u in (0, 1), as polynomials on equal segments of each octave of u.
OCTAVES = 64  # one for each count of leading zeros in a draw
SEGMENT_BITS = 5
TERMS = 8  # a row fills one cache line, and fits 1 / u over a segment to 3e-17
VALUE_BITS = 62  # fraction bits of a coefficient: values stay below 2
CURVE_ROWS = OCTAVES << SEGMENT_BITS

SINE_CURVE = 0  # sin(pi u / 2)
KAISER_CURVE = 1  # the 1 - |x| that the Kaiser window falls short of with chance u
FIRST_LINE_CURVE = 2  # the |x| / height that a walk to a line exceeds with chance u, over 2**octave
LOWEST_LINE = 6  # log2 of the least height: from there the law's series is good to 2**-80
BLENDED_LINE = 13  # higher lines blend this curve with the last, so that the engine keeps only two in its cache
CAUCHY_LINE = 30  # log2 of the last tabulated height: higher lines have the same law to 2**-60
CURVES = FIRST_LINE_CURVE + CAUCHY_LINE - LOWEST_LINE + 1

# The launch annulus runs from reach + ANNULUS_GAP outward. Its width in sites is what hides the lattice.
ANNULUS_WIDTH = 64
ANNULUS_GAP = 2
KAISER_BETA = 24

# A walker 2**RELAUNCH_BITS reaches away is launched again, which moves its hitting chances by under 1e-13.
RELAUNCH_BITS = 27
FARTHEST_BITS = 60  # and so is one beyond 2**FARTHEST_BITS, so that a line step cannot overflow int64


def column_bits(half_side: int) -> int:
    """A square's table has 2**column_bits columns, chosen by a draw's highest bits."""
    return (half_side - 1).bit_length()


def fraction_bits(half_side: int) -> int:
    """How many of a threshold's bits the rest of the draw can resolve."""
    return min(THRESHOLD_BITS, 64 - SYMMETRY_BITS - column_bits(half_side))


def square_slice(half_side: int) -> slice:
    """A square's entries. Ending each table at 8 * half_side packs them with no index and no overlap."""
    end = half_side << SIGNIFICANT_BITS
    return slice(end - (1 << column_bits(half_side)), end)


def line_curve(level: int) -> int:
    """The curve of the line at height 2**level."""
    return FIRST_LINE_CURVE + min(level, CAUCHY_LINE) - LOWEST_LINE


def curve_slice(curve: int) -> slice:
    """A curve's rows, by octave (the largest u first) and then by segment (the smallest u first)."""
    return slice(curve * CURVE_ROWS, (curve + 1) * CURVE_ROWS)
