import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.theory.madelung import madelung_chance
from jaxdla.theory.square import square_law

LOHS_MATRIX = [  # 544 times the potential in a square of side 8, down to the middle row
    [9, 18, 26, 30, 26, 18, 9],
    [18, 37, 56, 68, 56, 37, 18],
    [26, 56, 93, 130, 93, 56, 26],
    [30, 68, 130, 266, 130, 68, 30],
]


def test_side_8_gives_the_papers_matrix():
    rows = [np.zeros(9), np.pad(544 * square_law(4), 1)]
    for _ in range(3):  # Laplace's equation carries the edge's law inward, row by row
        rows.append(np.pad(4 * rows[-1][1:-1] - rows[-1][2:] - rows[-1][:-2] - rows[-2][1:-1], 1))
    np.testing.assert_allclose(np.array(rows)[1:, 1:-1], LOHS_MATRIX, rtol=1e-13)


@pytest.mark.parametrize("half_side", [1, 2, 3, 7, 14])
def test_agrees_with_a_direct_solve(half_side):
    inner = 2 * half_side - 1
    chain = 2 * np.eye(inner) - np.eye(inner, k=1) - np.eye(inner, k=-1)
    laplacian = np.kron(chain, np.eye(inner)) + np.kron(np.eye(inner), chain)
    potential = np.linalg.solve(laplacian, np.eye(inner**2)[inner**2 // 2])
    np.testing.assert_allclose(square_law(half_side), potential[:inner], rtol=1e-13)


@pytest.mark.parametrize("half_side", [1, 5, 29, 640, 10_240])
def test_agrees_with_the_madelung_sum(half_side):
    law = square_law(half_side)
    assert law.sum() == pytest.approx(1 / 4, rel=1e-15, abs=0)
    for offset in (0, -(half_side // 3), half_side - 1):
        assert abs(madelung_chance(half_side, offset) - law[half_side - 1 + offset]) < 3e-15 * law.max()


def test_refuses_an_empty_square():
    with pytest.raises(InputError, match="at least 1"):
        square_law(0)
