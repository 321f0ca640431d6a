"""The dissertation's nine S&P 500 calls of 15 August 2001: Tables 6.2 and 6.3 (chapter 08)."""

import numpy as np

from svlib.contracts import Market, Option

SPOT = 1186.73  # the close of the day before
VOL = 0.194938616  # historical, and every model's current volatility

# Table 6.3: calendar days to expiry, and the interest rate and dividend yield to that day.
CARRY = {
    3: (0.0340, 0.01162),
    38: (0.0340, 0.01071),
    66: (0.0340, 0.01139),
    129: (0.0337, 0.01253),
    213: (0.0331, 0.01309),
    311: (0.0338, 0.01281),
    493: (0.0351, 0.01286),
    675: (0.0365, 0.01290),
}

# Table 6.2: in, near and out of the money at each of three maturities.
DAYS = np.repeat([3, 213, 675], 3)
STRIKES = np.array([1100.0, 1195.0, 1270.0, 1050.0, 1175.0, 1450.0, 995.0, 1200.0, 1650.0])
PRICES = np.array([91.0, 6.8, 0.9, 176.6, 87.5, 4.2, 286.8, 156.3, 16.4])

OPTION = Option(STRIKES, DAYS / 365)
MARKET = Market(SPOT, *np.transpose([CARRY[days] for days in DAYS]))
