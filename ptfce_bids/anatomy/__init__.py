"""Preprocessing: arrays and affines in and out."""
