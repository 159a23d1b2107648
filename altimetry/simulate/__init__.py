"""Simulated geodetic missions: ground tracks, echoes and heights over a known geoid."""
