"""Shallow water from images."""
