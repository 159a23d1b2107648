"""Models and surveys against independent soundings."""
