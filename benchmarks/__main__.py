"""``python -m benchmarks speed|accuracy``: every script of a kind, each in a process of its own."""

import pkgutil
import subprocess
import sys
from pathlib import Path

kind, *options = sys.argv[1:] or [""]
if kind not in ("speed", "accuracy"):
    sys.exit(__doc__)
failed = []
for script in pkgutil.iter_modules([str(Path(__file__).with_name(kind))]):
    print(f"\n## {script.name}\n", flush=True)
    if subprocess.call([sys.executable, "-m", f"benchmarks.{kind}.{script.name}", *options]):
        failed.append(script.name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
