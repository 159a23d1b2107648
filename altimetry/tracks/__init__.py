"""From sea-surface heights along satellite passes to slopes with their noise."""
