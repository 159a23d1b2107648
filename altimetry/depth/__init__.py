"""Sea-floor depth from gravity and soundings."""
