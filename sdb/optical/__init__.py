"""Shallow depth and shorelines from multispectral images."""
