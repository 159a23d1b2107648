"""``python -m benchmarks speed|accuracy``: every script of a kind, each in a process of its own."""

import subprocess
import sys

from benchmarks import KINDS, benchmark_names

kind, *options = sys.argv[1:] or [""]
if kind not in KINDS:
    sys.exit(__doc__)
failed = []
for name in benchmark_names(kind):
    print(f"\n## {name}\n", flush=True)
    if subprocess.call([sys.executable, "-m", f"benchmarks.{kind}.{name}", *options]):
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
