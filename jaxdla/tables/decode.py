"""What the tables' integers give to a draw, worked out on the host in Python integers."""

import numpy as np

from jaxdla.model.geometry import Geometry
from jaxdla.tables import layout
from jaxdla.tables.alias import sampled_law
from jaxdla.tables.jumps import Jumps, node_bits
from jaxdla.theory.fixed import BITS, Fixed, round_off
from jaxdla.theory.lattice.jump_laws import Law


def sampled_offset_law(squares: np.ndarray, half_side: int) -> Fixed:
    """The exact share of all 64-bit draws that gives each |offset|, up to the table's last column."""
    return sampled_law(squares[layout.square_slice(half_side)], 64 - layout.SYMMETRY_BITS)


def curve_values(curves: np.ndarray, curve: int, places: Fixed) -> Fixed:
    """A curve's polynomials, without rounding, by octave, segment and place from -1/2 to 1/2."""
    rows = curves[layout.curve_slice(curve)].astype(object).reshape(layout.OCTAVES, -1, layout.TERMS)
    powers = np.stack([places**n << BITS >> n * BITS for n in range(layout.TERMS)])
    return rows @ powers >> layout.VALUE_BITS


def evaluate_curve(curves: np.ndarray, curve: int, bits: int) -> tuple[int, int]:
    """A curve's value for one draw, truncated as the engine truncates it, and the draw's octave."""
    bits |= 1
    octave = 64 - bits.bit_length()
    segment, place = divmod((bits << octave + 1) % 2**64 << layout.SEGMENT_BITS, 2**64)
    value = 0
    for coefficient in curves[layout.curve_slice(curve)][(octave << layout.SEGMENT_BITS) + segment, ::-1].tolist():
        value = coefficient + (value * (place - 2**63) >> 64)
    return value, octave


def line_distance(curves: np.ndarray, level: int, bits: int) -> int:
    """How far along the line at height 2**level one draw lands."""
    value, octave = evaluate_curve(curves, layout.line_curve(level), bits)
    return round_off(value << level + octave, layout.VALUE_BITS)


def sampled_jump(geometry: Geometry, jumps: Jumps, rung: int) -> Law:
    """The law that a rung's table gives, counting every 64-bit draw, up to its last node with any chance."""
    first = jumps.first_entry[rung]
    chances = np.trim_zeros(sampled_law(jumps.entries[first : first + (1 << jumps.column_bits[rung])]), "b")
    packed = jumps.nodes[jumps.first_node[rung] :][: len(chances)].astype(np.int64)
    bits = node_bits(geometry)
    nodes = packed[:, None] << 64 - bits * np.arange(1, geometry.dimension + 1) >> 64 - bits
    return Law(nodes, chances, int(jumps.spacing[rung]), int(jumps.launch_radius[rung]))
