"""Noise reduction: which site is the first to collect its hits.

Let walkers arrive at the times of a Poisson process. Then the sites collect hits independently, site j finishes at a
gamma-distributed time, and its chance to win is the integral of that density times the chance that no other is done.
"""

import numpy as np
from jaxtyping import Float64, Int64
from scipy import integrate, optimize, special

# The integral is cut where -log(the chance that no site is done) has these values, so that the quadrature cannot step
# over a narrow peak. Beyond the last lies a chance of 4e-18.
HAZARD_CUTS = (1e-14, 1e-10, 1e-6, 1e-3, 0.1, 1.0, 4.0, 12.0, 40.0)
TOLERANCE = 1e-13


def first_to_finish(rate: Float64[np.ndarray, " n"], needed: Int64[np.ndarray, " n"]) -> Float64[np.ndarray, " n"]:
    """The chance that site j is the first to get `needed[j]` hits, when each hit falls on it with chance `rate[j]`."""

    def log_waiting(time: float) -> np.ndarray:
        done = special.gammainc(needed, rate * time)
        waiting = np.maximum(special.gammaincc(needed, rate * time), np.finfo(float).tiny)
        return np.where(done < 0.5, np.log1p(-np.minimum(done, 0.5)), np.log(waiting))

    def winning_density(time: float) -> np.ndarray:
        # This difference keeps more digits at 10,000 hits than the Poisson formula does.
        reached = np.where(needed > 1, special.gammainc(needed - 1, rate * time), 1.0)
        one_short = reached - special.gammainc(needed, rate * time)
        logs = log_waiting(time)
        return rate * one_short * np.exp(logs.sum() - logs)

    def time_at(hazard: float) -> float:
        return np.exp(optimize.brentq(lambda log_time: log_waiting(np.exp(log_time)).sum() + hazard, -50.0, 50.0))

    *cuts, end = (time_at(hazard) for hazard in HAZARD_CUTS)
    chance = integrate.quad_vec(winning_density, 0.0, end, epsabs=TOLERANCE, epsrel=0, norm="max", points=cuts)[0]
    return np.maximum(chance, 0.0) / chance.sum()
