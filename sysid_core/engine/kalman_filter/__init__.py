"""The exact likelihood of one connected part in one experiment, by a Kalman filter."""
