"""What moves: parameters, dynamics and characteristic functions, one family a file."""
