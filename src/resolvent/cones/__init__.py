"""Affine problems on many small cones, balls and boxes, and the compiled steps that solve them."""
