"""Retracking: where in its window each echo met the sea."""
