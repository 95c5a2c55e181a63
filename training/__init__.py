"""The simulator that teaches ar2d's detector, and the fitting of its weights."""
