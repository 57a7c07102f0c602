import os

from support.night_fixtures import lab, out

__all__ = ["lab", "out"]

collect_ignore_glob = [] if os.name == "nt" else ["test_*.py"]
