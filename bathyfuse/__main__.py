"""``python -m bathyfuse``."""

from bathyfuse.cli.main import main

main()
