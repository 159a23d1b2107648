"""Sample files that nobody publishes as they stand, made from files that are published.

A step is a function ``step(sources, target, **settings)``. A manifest names it as
``module.function`` and gives its sources and settings.
"""
