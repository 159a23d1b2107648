"""Sea-floor models from satellites."""
