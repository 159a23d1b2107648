"""SWOT's wide swaths: from level 2 and level 3 files to slopes along and across them."""
