"""Depth from image sequences of waves, taken by marine radar or video."""
