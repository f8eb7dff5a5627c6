"""From a new project file to its report: python examples/study.py."""

import subprocess
import sys
from pathlib import Path

import pvlib_mismatch as pm

project = Path("project.toml")
if not project.exists():
    subprocess.run([sys.executable, "-m", "pvlib_mismatch", "init", project], check=True)

study = pm.run_project(project, "report")  # writes report.html, results.json and CSV tables
print(study.to_text())
