"""Halves an interval where a quadrature asks for it, taking the pieces from left to right.

A piece is numbered as in a heap: 1 is the whole, and the halves of n are 2n and 2n + 1.
"""

from ...compiler.jit import inlined
from ...compiler.simd import highest_bit

WHOLE, FINISHED = 1, 0
_SMALLEST = 1 << 48
_MOST_HALVINGS = 1 << 14


@inlined
def edges_of(piece: int, low: float, high: float) -> tuple[float, float]:
    count = highest_bit(piece)
    width = (high - low) / count
    return low + (piece - count) * width, high if piece + 1 == 2 * count else low + (piece + 1 - count) * width


@inlined
def can_halve(piece: int, halvings: int) -> bool:
    return piece < _SMALLEST and halvings < _MOST_HALVINGS


@inlined
def piece_after(piece: int) -> int:
    while piece & 1:
        piece >>= 1
    return piece + 1 if piece else FINISHED
