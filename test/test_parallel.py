import subprocess
import sys

import pytest

from irl_nav import IrlNavError, load_settings
from irl_nav.parallel import each


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("from irl_nav.parallel import each\nprint(each(abs, [-1, 2, -3], '', 2))")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("[1, 2, 3]\n", "")


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(IrlNavError, match="no such settings file"):
        each(load_settings, ["car", "missing"], "", jobs=2)
