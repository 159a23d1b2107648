"""Deep water from altimeters."""
