"""Has the nodes' own interpreter check a launch's files, and say what they hold.

`ros2 launch` runs on the system's Python, which has none of the libraries that read them.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from irl_nav.errors import IrlNavError

CHECK_FLAG = "--check"
NODE_PROGRAM = "irl-nav-node"


def node_program() -> list[str]:
    """A sourced workspace's program, whose first line names the interpreter that built it."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        program = Path(prefix) / "lib" / "irl_nav" / NODE_PROGRAM
        if program.is_file():
            return [str(program)]
    return [sys.executable, "-m", "irl_nav.cli.node"]


def check(**request: Any) -> dict[str, Any]:
    """The answer of `irl_nav.cli.check.answer` to these arguments. Bad input raises its error."""
    program = node_program()
    cure = "Activate the virtual environment, and build again with `python -m colcon build`."
    try:
        ended = subprocess.run(
            [*program, CHECK_FLAG],
            input=json.dumps(request, default=str),
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise IrlNavError(f"{program[0]} cannot be run: {error.strerror}. {cure}") from None
    if ended.returncode:
        why = ended.stderr.strip().rpartition("\n")[2] or f"exit code {ended.returncode}"
        raise IrlNavError(f"{program[0]} cannot start the nodes ({why}). {cure}")
    answer: dict[str, Any] = json.loads(ended.stdout.splitlines()[-1])
    if "error" in answer:
        raise IrlNavError(answer["error"])
    return answer
