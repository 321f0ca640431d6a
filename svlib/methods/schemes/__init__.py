"""How each family of models is stepped through time in a simulation."""
