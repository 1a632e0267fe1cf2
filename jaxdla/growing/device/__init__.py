"""What the lockstep nursery keeps on its device: how much, and in which programs."""
