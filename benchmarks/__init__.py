"""Speed and accuracy, measured beside the usual tools."""

from pathlib import Path

KINDS = ("accuracy", "speed")
_SHARED_CODE = ("__init__", "peers")


def benchmark_names(kind: str) -> list[str]:
    """The modules of a kind that are benchmarks."""
    names = (path.stem for path in Path(__file__).with_name(kind).glob("*.py"))
    return sorted(name for name in names if name not in _SHARED_CODE)
