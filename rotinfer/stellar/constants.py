"""Constants in cgs. The solar values are those that VPLanet uses for the same torque."""

import math

DAY = 86400.0
MYR = 1e6 * 365.25 * DAY
GRAVITY = 6.67428e-8
M_SUN = 1.988416e33
R_SUN = 6.96e10
OMEGA_SUN = 2.6e-6
TAU_SUN = 1.115e6
TORQUE_SUN = 6.3e30

#: ln(P / day) = LN_PERIOD_SUN - ln(Omega / OMEGA_SUN)
LN_PERIOD_SUN = math.log(2 * math.pi / OMEGA_SUN / DAY)
#: OMEGA_SUN as a fraction of the Keplerian rate at the Sun's surface
KEPLER_RATIO_SUN = OMEGA_SUN * math.sqrt(R_SUN**3 / (GRAVITY * M_SUN))
#: The Sun's age in Myr, and its rotation period in days.
SUN_AGE, SUN_PERIOD = 4570.0, 25.4
