"""From the theory to the tables. Every platform gets the same integers: no floating-point hardware takes part."""
