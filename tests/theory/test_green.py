import mpmath
import numpy as np
import pytest

from jaxdla.theory.green import NEAR, green

PI = np.pi
LOHS_TABLE = [
    [0, 1 / 4, 1 - 2 / PI, 17 / 4 - 12 / PI],
    [1 / 4, 1 / PI, -1 / 4 + 2 / PI, -2 + 23 / (3 * PI)],
    [1 - 2 / PI, -1 / 4 + 2 / PI, 4 / (3 * PI), 1 / 4 + 2 / (3 * PI)],
    [17 / 4 - 12 / PI, -2 + 23 / (3 * PI), 1 / 4 + 2 / (3 * PI), 23 / (15 * PI)],
]


def test_reproduces_the_papers_table():
    np.testing.assert_allclose(green(np.arange(4)[:, None], np.arange(4)), LOHS_TABLE, rtol=0, atol=5e-16)


def test_solves_poissons_equation_across_the_seam_between_recursion_and_series():
    offsets = np.arange(-2 * NEAR, 2 * NEAR + 1)
    f = green(offsets[:, None], offsets)
    source = (f[2:, 1:-1] + f[:-2, 1:-1]) + (f[1:-1, 2:] + f[1:-1, :-2]) - 4 * f[1:-1, 1:-1]
    source[2 * NEAR - 1, 2 * NEAR - 1] -= 1
    assert np.abs(source).max() < 3e-15


@pytest.mark.parametrize(("x", "y"), [(7, 2), (NEAR - 1, 0), (NEAR - 1, 40), (NEAR, 0), (NEAR, 33), (1000, 17)])
def test_is_within_two_ulps_of_the_fourier_integral(x, y):
    def integrand(a):
        decay = 2 * mpmath.asinh(mpmath.sin(a / 2))
        return (1 - mpmath.exp(-x * decay) * mpmath.cos(y * a)) / mpmath.sinh(decay)

    with mpmath.workdps(25):
        pieces = [0, *(mpmath.pi / 2**k for k in range(10, -1, -1))]
        exact = float(mpmath.quad(integrand, pieces, method="gauss-legendre") / (2 * mpmath.pi))
    assert abs(green(x, y) - exact) <= 2 * np.spacing(exact)


def test_large_int32_offsets_do_not_overflow():
    far = np.int32(-(2**31))
    assert green(far, far) == pytest.approx((np.euler_gamma + np.log(4 * 2**31)) / (2 * PI), rel=1e-15)
