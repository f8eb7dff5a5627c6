"""A commented project that runs as it stands."""

import json
import os
from importlib import resources
from pathlib import Path

import numpy as np

from .._files import replacing

_SAMPLES = ("synthetic_bifacial_560.PAN", "synthetic_inverter.OND")


def _terrain() -> bytes:
    """Synthetic rolling ground."""
    x, y = (each.ravel() for each in np.meshgrid(*[np.arange(-80, 81, 10)] * 2))
    z = 2 + 0.8 * np.sin(x / 18) * np.cos(y / 45)
    points = (f"{a},{b},{c:.2f}\n" for a, b, c in zip(x, y, z, strict=True))
    return "".join(["x,y,z\n", *points]).encode()


def _project_text() -> str:
    """The template, with a commented line for each stage's option that it does not know itself."""
    from .schema.losses import added_options

    text = (resources.files(__package__) / "template.toml").read_bytes().decode()
    lines = []
    for name, option in added_options().items():
        sentence = " ".join(option.sentence.split())
        key = f"# {name} = {json.dumps(option.default, default=str)}"
        lines.append(f"{key:30}  # {sentence}\n")
    return text.replace("\n[losses.derates]", "".join(lines) + "\n[losses.derates]", 1)


def init_project(folder: str | os.PathLike[str] = ".") -> Path:
    """Write a commented ``project.toml`` and the sample files it names.

    Parameters
    ----------
    folder : str or path-like, default "."
        Created if missing.

    Returns
    -------
    pathlib.Path
        Of the project file.

    Raises
    ------
    FileExistsError
        If the folder has a project file, or another file of a sample's name. Nothing is written.

    Examples
    --------
    >>> pm.init_project("site").as_posix()
    'site/project.toml'
    """
    target, package = Path(folder).expanduser(), resources.files("pvlib_mismatch")
    contents = {
        **{name: (package / "data" / name).read_bytes() for name in _SAMPLES},
        "greensboro_tmy3.csv": (resources.files("pvlib") / "data" / "723170TYA.CSV").read_bytes(),
        "synthetic_terrain.csv": _terrain(),
        "project.toml": _project_text().encode(),
    }
    there = [name for name in contents if os.path.lexists(target / name)]
    for name in reversed(there):
        file = target / name
        if name == "project.toml" or not file.is_file() or file.read_bytes() != contents[name]:
            raise FileExistsError(f"{file} exists, so nothing was written: choose another folder")
    with replacing(*(target / name for name in contents if name not in there)) as drafts:
        for file, draft in drafts.items():
            draft.write_bytes(contents[file.name])
    return target / "project.toml"
