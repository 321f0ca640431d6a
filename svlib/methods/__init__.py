"""How to price: closed forms, series, Fourier, lattices, finite differences, Monte Carlo."""
