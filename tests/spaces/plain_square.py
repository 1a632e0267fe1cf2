"""One walker of stream 1, defined in plain Python, sharing only the tables with the engine."""

from jaxdla.tables.load import load_tables

DRAW = 2**64 - 1
SQUARES, CURVES = load_tables()


def signed(value, bits, bit):
    return -value if bits >> bit & 1 else value


def curve(index, bits):
    octave = 64 - (bits | 1).bit_length()
    within, value = (bits | 1) << octave + 1 & DRAW, 0
    for term in CURVES[(index * 64 + octave) * 32 + (within >> 59)][::-1].tolist():
        value = term + (value * ((within << 5 & DRAW) - 2**63) >> 64)
    return value, octave


def launch(reach, radial, angular):
    point, angle = 63 - (reach + 66).bit_length(), angular & ~3
    radius = (reach + 34 << point) + (signed(2**62 - curve(1, radial)[0], radial, 0) >> 57 - point)
    x, y = ((radius * curve(0, a)[0] >> point + 61) + 1 >> 1 for a in (angle, DRAW - angle))
    return signed(x, angular, 0), signed(y, angular, 1)


def walk_to_line(reach, x, y, bits):
    """Returns None for a walker that is lost."""
    across, along = (x, y) if abs(x) > abs(y) else (y, x)
    height, limit = (abs(across) - reach).bit_length() - 1, reach.bit_length() + 27
    slope, octave = curve(min(height, 30) - 4, bits)
    along += signed((slope << height + octave >> 61) + 1 >> 1, bits, 0)
    across -= 2**height if across > 0 else -(2**height)
    if height + octave > limit + 1 or abs(along) > 2**limit:
        return None
    return (across, along) if abs(x) > abs(y) else (along, across)


def walk_to_square(half, x, y, bits):
    width = (half - 1).bit_length()
    column = bits >> 64 - width
    entry = int(SQUARES[8 * half - 2**width + column])
    along = column if bits >> 3 << width + 3 & DRAW < entry >> 16 << 16 else entry & 0xFFFF
    along, across = signed(along, bits, 0), signed(half, bits, 1)
    return (x + along, y + across) if bits & 4 else (x + across, y + along)


def clearance(frozen, rule, level, x, y):
    """Found by looking at every frozen site."""
    distance = int(abs((frozen >> 2 * level) - (x >> 2 * level, y >> 2 * level)).max(axis=1).min())
    if level > 0:
        return min(distance - (distance in (10, 12, 14)), 15)
    to_sticky = int(abs(frozen[:, None] + rule - (x, y)).max(axis=2).min())
    return distance and min(distance + 1, to_sticky + 1, 9)


def walk(draws, frozen, reach, model):
    """Where a walker ends, and whether that site is sticky rather than frozen."""
    bits, rule, sticking, place = (first for first, _ in draws), model.rule, model.sticking, None
    while True:
        if place is None or max(map(abs, place)) >= reach + 64 + min(reach, 2**16):
            place = launch(reach, next(bits), next(bits)) if place is None else walk_to_line(reach, *place, next(bits))
            level = min((reach.bit_length() - 3) // 2, 6)
            continue
        clear, draw = clearance(frozen, rule, level, *place), next(bits)
        half = (clear - 1) * 4**level
        if level == 0 and clear <= 1:
            if sticking == 1 or (clear == 1 and draw >> 3 < round(sticking * 2**61)):
                return place, clear == 1
            half = 1
        if level > 0 or clear > 0:
            last_unfrozen = place
        if half > 0:
            place = walk_to_square(half, *last_unfrozen, draw)
        level = min(max(level + (clear == (15 if level else 9)) - (clear <= 3), 0), 6)
