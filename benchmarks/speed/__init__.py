"""Each kernel beside its peer, in one run."""
