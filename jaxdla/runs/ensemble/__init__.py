"""Ensembles: many independent clusters, on every core, device and host."""

from jaxdla.runs.ensemble.in_memory import Ensemble, grow_ensemble

__all__ = ["Ensemble", "grow_ensemble"]
