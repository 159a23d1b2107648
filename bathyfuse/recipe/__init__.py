"""Recipes: a whole build, described in one TOML file."""
