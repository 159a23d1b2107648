"""A simulated atoll and seamount, built through the ordinary path."""
