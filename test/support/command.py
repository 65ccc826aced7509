"""Runs `irl-nav` in this process."""

import sys

import pytest

from irl_nav.cli.main import main
from irl_nav.offline.inspect import inspect_bags


def run(*arguments):
    """None on success, else the message or the code that it exits with."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["irl-nav", *map(str, arguments)])
        main()
    return ended.value.code or None


def inspect_bag(path, settings, picture=None):
    """The report on one recording."""
    return inspect_bags([path], settings, [picture] if picture else [])[0]
