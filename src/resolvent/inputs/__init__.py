"""What every kind of problem needs to take in users' data and to call their functions."""
