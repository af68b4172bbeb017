"""Voxelwise group statistics on brain MRI, with exact hybrid eTFCE-GRF enhancement."""
