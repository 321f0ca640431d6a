"""Speed, start-up and growth measurements. `make bench` runs them."""
