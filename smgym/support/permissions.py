"""This module decides who may read a file that replaces another, or that reveals what another holds."""

import os
import stat
from pathlib import Path

_OWNER, _GROUP, _OTHERS = stat.S_IRWXU, stat.S_IRWXG, stat.S_IRWXO


def copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the mode of `old`, and its group if that is allowed."""
    mode, group = stat.S_IMODE(old.stat().st_mode), old.stat().st_gid
    if new.stat().st_gid != group:
        try:
            os.chown(new, -1, group)
        except OSError:  # what one group was allowed must not pass to another
            mode &= ~_GROUP | (mode & _OTHERS) << 3
    new.chmod(mode)


def restrict_to_readers_of(source: Path, new: Path) -> None:
    """Close `new` to those whom `source` keeps out, by its own mode or by a folder that `new` is not in."""
    source, ours = source.resolve(), new.stat()
    folders = set(source.parents) - set(new.resolve().parents)
    mode = stat.S_IMODE(ours.st_mode)
    for path, needed in {source: stat.S_IROTH, **dict.fromkeys(folders, stat.S_IXOTH)}.items():
        try:
            theirs = path.stat()
        except OSError:  # a source that has gone may have been private
            mode &= _OWNER
            continue
        group_may, others_may = bool(theirs.st_mode & needed << 3), bool(theirs.st_mode & needed)
        if theirs.st_gid != ours.st_gid:
            group_may = others_may = group_may and others_may
        mode &= _OWNER | _GROUP * group_may | _OTHERS * others_may
    new.chmod(mode)
