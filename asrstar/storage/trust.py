"""Whether another ordinary user could have written a file. The cache holds code that we run."""

import functools
import os
import stat
import sys
from pathlib import Path


def is_trusted(status: os.stat_result) -> bool:
    """Whether only this user and root can change the file or folder that has this status.

    Windows has no such modes. There the cache's default place is closed to other users.
    """
    if sys.platform == "win32":
        return True
    if status.st_uid not in (0, os.geteuid()) or status.st_mode & stat.S_IWOTH:
        return False
    return not status.st_mode & stat.S_IWGRP or _is_private_group(status.st_gid)


def is_open_to_others(path: Path) -> bool:
    """Whether a file or folder exists, and another ordinary user could write to it."""
    try:
        return not is_trusted(path.stat())
    except OSError:
        return False


@functools.cache
def _is_private_group(number: int) -> bool:
    """Many systems give each user a group of their own, and let it write that user's files."""
    if sys.platform == "win32" or number == 0:
        return True
    import grp
    import pwd

    try:
        group, user = grp.getgrgid(number), pwd.getpwuid(os.geteuid())
    except KeyError:
        return False
    return group.gr_name == user.pw_name and set(group.gr_mem) <= {user.pw_name}
