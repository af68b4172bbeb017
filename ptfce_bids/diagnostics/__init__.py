"""The checks of a study's design, images and findings, each of which yields records."""
