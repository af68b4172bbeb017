"""Each patient against a reference sample of controls, one at a time."""
