"""What a run that is killed would leave behind."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from irs_sionna_plugin.pipeline.folder.swap import STATE


def contents(folder):
    """What a reader finds in a folder, by name."""
    files = {file.relative_to(folder): file for file in Path(folder).rglob("*") if file.is_file()}
    return {str(name): file.read_bytes() for name, file in files.items() if STATE not in name.parts}


@contextmanager
def before_each_change(look):
    """Call `look` before each call that changes a name on the disk."""
    busy = []

    def watched(change):
        def call(*arguments, **options):
            if not busy:
                busy.append(True)
                look()
                busy.clear()
            return change(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in ("replace", "rename", "unlink", "symlink", "link", "rmdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        yield


@contextmanager
def copies_at_each_change(folder, place):
    """A list that gets a copy of the folder as it is at each moment."""
    copies = []

    def copy():
        copies.append(shutil.copytree(folder, place / str(len(copies)), symlinks=True))

    with before_each_change(copy):
        yield copies
