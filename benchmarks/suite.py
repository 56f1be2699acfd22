"""Run one suite and save its record. Each suite has a process of its own, so that none can stop another."""

import json
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from .harness import RECORD

if __name__ == "__main__":
    name, path = sys.argv[1:]
    try:
        import_module(f"benchmarks.{name}").run()
    finally:
        Path(path).write_text(json.dumps(asdict(RECORD)))
