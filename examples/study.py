"""From a new project file to its report: python examples/study.py."""

from pathlib import Path

import pvlib_mismatch as pm

project = Path("site/project.toml")
if not project.exists():
    pm.init_project("site")  # as `pvlib-mismatch init site` does

study = pm.run_project(project, "site/results")  # report.html, results.json and CSV tables
print(study.to_text())
