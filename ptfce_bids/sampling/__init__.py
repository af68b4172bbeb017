"""From a study's images to rows of values: reading, masking, scaling and smoothing."""
