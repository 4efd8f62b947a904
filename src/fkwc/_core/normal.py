"""Constants of the normal distribution."""

Z_95 = 1.96
"""Standard errors on each side of a 95% interval."""

OVERSHOOT = 0.5826
"""The mean overshoot of a random walk over a level (Siegmund 1985)."""
