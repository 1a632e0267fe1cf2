"""The host side: chunks and capacity, ensembles, checkpoints, the run folder."""
