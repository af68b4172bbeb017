"""Cortical thickness from a T1-weighted scan, on the vertices of a standard surface."""
