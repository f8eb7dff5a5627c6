"""Output files that are written whole or not at all, and never mixed with an earlier run's.

New files are drafted in a folder beside their place, and then moved there. If one cannot be, as
when Excel holds the old file open on Windows, the old files stay and the new ones are kept.

`tempfile` is of no use here. On Windows it retries without end in a folder that an access list
protects, and what is drafted in its folders stays private to the owner after a move.
"""

import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PAUSES = 0.05, 0.1, 0.2  # [s] between attempts, as a virus scanner holds a new file for a moment
_DRAFT = re.compile(r"\.[0-9a-f]{8}\.part")
_LONGEST_FOLDER = 247  # characters, on Windows unless long paths are switched on


def expanded(path: str | os.PathLike[str]) -> Path:
    """`path`, with a leading ``~`` as the home folder."""
    return Path(os.path.expanduser(path))


def check_writable(*paths: Path) -> None:
    """Create the folders of `paths` and prove that files can go there, before any long work."""
    for path in paths:
        with _naming(path):
            _check_replaceable(path)
    longest = {path.parent: path for path in sorted(paths, key=lambda path: len(path.name))}
    for folder, path in longest.items():
        draft = _draft_in(folder)
        try:
            with _naming(path):
                folder.mkdir(parents=True, exist_ok=True)
                draft.mkdir()
                (draft / f"{path.name}.old").touch()
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Replace `path` with `content` in one step, creating its folder. Text is UTF-8."""
    target, data = expanded(path), content.encode() if isinstance(content, str) else content
    if _DRAFT.fullmatch(target.parent.name):  # a draft needs no draft of its own
        target.write_bytes(data)
    else:
        with replacing(target) as drafts, _naming(target):
            drafts[target].write_bytes(data)
    return target


@contextmanager
def replacing(*paths: Path) -> Iterator[dict[Path, Path]]:
    """Where to draft each of `paths`. On success all of them are replaced, or else none."""
    with _drafts({path.parent: path for path in paths}, lambda folder: ()) as drafts:
        yield {path: drafts[path.parent] / path.name for path in paths}


@contextmanager
def drafted(
    folder: Path, earlier: Callable[[Path], Collection[str]], check: Iterable[Path] = ()
) -> Iterator[Path]:
    """A temporary folder whose files replace the `earlier` ones in `folder`, on success.

    The paths in `check` go to `check_writable` first.
    """
    with _drafts({folder: folder}, earlier, check) as drafts:
        yield drafts[folder]


def _draft_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex[:8]}.part"


@contextmanager
def _drafts(
    named: dict[Path, Path], earlier: Callable[[Path], Collection[str]], check: Iterable[Path] = ()
) -> Iterator[dict[Path, Path]]:
    """A draft in each folder of `named`, whose values are the paths that an error names."""
    drafts = {folder: _draft_in(folder) for folder in named}
    new = {each for folder in named for each in (folder, *folder.parents) if not each.exists()}
    moved: list[tuple[Path, Path]] = []
    keep = False
    try:
        check_writable(*check)
        for folder, draft in drafts.items():
            with _naming(named[folder]):
                folder.mkdir(parents=True, exist_ok=True)
                draft.mkdir()
        yield drafts
        try:
            _exchange(drafts, earlier, moved)
        except (OSError, ValueError) as error:
            keep = True
            places = " and ".join(str(_kept(draft)) for draft in drafts.values())
            state = (
                f"The files that are now missing are in {places}, the earlier ones as *.old"
                if moved
                else f"Nothing was replaced, and the new results are kept in {places}"
            )
            raise _reworded(error, f"{error}. {state}") from error
    except BaseException:
        keep = keep or bool(moved)  # a draft then holds earlier files
        raise
    finally:
        for draft in () if keep else drafts.values():
            shutil.rmtree(draft, ignore_errors=True)
        for folder in sorted(new, reverse=True):
            with suppress(OSError):  # only one that has stayed empty goes
                folder.rmdir()


def _exchange(
    drafts: dict[Path, Path],
    earlier: Callable[[Path], Collection[str]],
    moved: list[tuple[Path, Path]],
) -> None:
    """Move the old files out and then the drafted ones in. On failure, undo what is `moved`."""
    leaving, coming = [], []
    for folder, draft in drafts.items():
        # The file that describes the others is the first to go and the last to come.
        new = sorted(os.listdir(draft), key=lambda n: (n.endswith(".json"), n.endswith(".toml"), n))
        old = [n for n in dict.fromkeys([*new[::-1], *earlier(folder)]) if (folder / n).is_file()]
        leaving += [(folder / n, folder / n, draft / f"{n}.old") for n in old]
        coming += [(folder / n, draft / n, folder / n) for n in new]
    if len(coming) == 1 and [each[0] for each in leaving] == [coming[0][0]]:
        leaving = []  # a lone file is replaced in one step, so it is never missing
    try:
        for file, source, place in (*leaving, *coming):
            moved.append((source, place))
            with _naming(file):
                _move(source, place)
    except BaseException:
        while moved:
            source, place = moved[-1]
            if not source.exists() and place.exists():
                with _naming(place):
                    _move(place, source)
            moved.pop()
        raise


def _move(source: Path, place: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(place)
            return
        time.sleep(pause)
    source.replace(place)


def _kept(draft: Path) -> Path:
    """The draft, under a name that is not hidden if it can have one."""
    try:
        return draft.replace(draft.with_name(f"unsaved-{draft.stem[1:]}"))
    except OSError:
        return draft


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "a folder has that name")
    if path.is_file():
        _move(path, path)  # this changes nothing, but Windows refuses it for an open file
        if os.name == "nt" or os.access(path, os.W_OK):  # elsewhere a read-only file can go
            path.open("r+b").close()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Let an OSError name `path`, instead of a draft, and its likely cause."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, FileExistsError | NotADirectoryError):
            cause = "a file stands where a folder is needed"
        elif isinstance(error, PermissionError) and os.path.isfile(path):
            cause = "it is open in another program, such as Excel, or it is protected"
        elif isinstance(error, FileNotFoundError) and (
            len(os.path.abspath(error.filename or path)) > _LONGEST_FOLDER
        ):
            cause = "the path is too long"
        raise _reworded(error, f"cannot write {path}: {cause}") from error


def _reworded(error: OSError | ValueError, message: str) -> Exception:
    """An error of the same kind that says `message`."""
    if not isinstance(error, OSError):
        return ValueError(message)
    found = type(error)(message)
    found.errno = error.errno
    return found
