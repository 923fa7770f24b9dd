"""Rewrites constraints.txt with what pip would install today for tripbench and all its extras."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
HEADER = "# The versions that make and CI install. `make pins` rewrites this file.\n"


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = ",".join(project["optional-dependencies"])
    resolve = ["install", "--quiet", "--dry-run", "--ignore-installed", "--report", "-"]
    report = subprocess.check_output([sys.executable, "-m", "pip", *resolve, f"{ROOT}[{extras}]"])
    found = (entry["metadata"] for entry in json.loads(report)["install"])
    packages = sorted(found, key=lambda package: package["name"].lower())
    pins = [f"{p['name']}=={p['version']}\n" for p in packages if p["name"] != project["name"]]
    (ROOT / "constraints.txt").write_text(HEADER + "".join(pins))


if __name__ == "__main__":
    main()
