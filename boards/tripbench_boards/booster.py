"""The external power stage that lets a pair of cell channels take a charger's amperes.

Each booster follows its channel's level and ends in a resistor. That resistor is the shunt of the
`cellN_power` meter and the emulated cell's internal resistance: without it, a charger that holds
a voltage would swing from full current to none within a few DAC codes. The `cellN` meter reads
the board's side of it.
"""

BOOSTER_OHMS = 0.05
BOOSTER_TOLERANCE = 0.05
"""As a fraction, with the leads."""
