"""Synthetic data: the phantom of the paper, the demo cohort and the validation experiments."""
