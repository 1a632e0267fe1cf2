"""The run folder: its record, checkpoints, results and lock. It knows no engine."""
