"""The walk and the growth: pure, jittable and integer."""
