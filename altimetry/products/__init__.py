"""Altimeter missions, their products, and readers of echoes and heights."""
