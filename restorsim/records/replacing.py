"""Replacing the files of a folder: all of them, or none.

Windows lets no one replace or delete a file that a program such as Excel has open.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from restorsim.errors import some_of


class FileInUseError(PermissionError):
    """Its text says which files to close."""


def _in_use(paths: Sequence[Path], cause: str) -> FileInUseError:
    return FileInUseError(
        f"Close {some_of([str(path) for path in paths])} and try again. "
        f"{'It' if len(paths) == 1 else 'Each'} {cause}. The earlier results are as they were."
    )


def check_not_in_use(paths: Iterable[Path]) -> None:
    """Find out before a long job, and about all of its files at once."""
    if held := [path for path in paths if _is_in_use(path)]:
        raise _in_use(held, "is open in another program, such as Excel")


def _is_in_use(path: Path) -> bool:
    """Whether we have the right to write to it, and still cannot."""
    if not path.is_file() or not os.access(path, os.W_OK):
        return False
    try:
        path.open("r+b").close()
    except PermissionError:
        return True
    return False


def replace_files(folder: Path, files: Mapping[str, str | bytes], outdated: Iterable[str] = ()) -> None:
    """Remove the `outdated` files and then write `files`, each in the order given. After an error, all is as before."""
    contents = {folder / name: content for name, content in files.items()}
    to_remove = [folder / name for name in outdated if (folder / name).is_file()]
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            _new_copy(path).write_bytes(content.encode() if isinstance(content, str) else content)
        with ExitStack() as undo:
            for path in to_remove:
                with _naming(path):
                    os.replace(path, _old_copy(path))
                undo.callback(os.replace, _old_copy(path), path)
            for path in contents:
                with _naming(path):
                    _put_in_place(path, undo)
            undo.pop_all()
    finally:
        _remove(map(_new_copy, contents))
    _remove(map(_old_copy, [*to_remove, *contents]))


def _put_in_place(path: Path, undo: ExitStack) -> None:
    if not path.exists():
        os.replace(_new_copy(path), path)
        undo.callback(path.unlink)
        return
    # The old file is copied and not moved, so that a reader never finds it missing.
    try:
        shutil.copyfile(path, _old_copy(path))
        os.replace(_new_copy(path), path)
    except OSError:
        _remove([_old_copy(path)])
        raise
    undo.callback(os.replace, _old_copy(path), path)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise _in_use([path], "is open in another program, such as Excel, or it is read-only") from error


def _new_copy(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _old_copy(path: Path) -> Path:
    return path.with_name(f".{path.name}.old")


def _remove(spare_copies: Iterable[Path]) -> None:
    for path in spare_copies:
        with suppress(OSError):  # One that stays does no harm, and must not hide the outcome.
            path.unlink()
