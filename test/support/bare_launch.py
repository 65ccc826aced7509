"""Runs a launch file on the standard library alone, and prints the nodes that it would start.

    python -I -S bare_launch.py SOURCE_FOLDER LAUNCH_FILE [NAME:=VALUE ...]

With print:=environment, it prints the variables that the file sets instead.
ROS's launch packages are not on PyPI, so here each of their names only notes its arguments.
That shows which modules a launch file needs. The launch_testing tests show that it works.
"""

import json
import runpy
import sys
from types import ModuleType, SimpleNamespace

OF_ROS = (
    "ament_index_python.packages",
    "launch.actions",
    "launch.event_handlers",
    "launch.launch_description",
    "launch.launch_description_sources",
    "launch_ros.actions",
)
SPECIAL = {
    "PackageNotFoundError": LookupError,
    "get_package_share_directory": lambda package: f"/share/{package}",
}


class Noting(ModuleType):
    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return SPECIAL.get(
            name, lambda *args, **named: SimpleNamespace(kind=name, args=args, **named)
        )


def main(source, file, *assignments):
    sys.path.insert(0, source)
    for name in OF_ROS:
        for module in (name.partition(".")[0], name):
            sys.modules[module] = Noting(module)
    *declared, opaque = runpy.run_path(file)["generate_launch_description"]().args[0]
    values = {argument.args[0]: argument.default_value for argument in declared}
    values |= dict(assignment.split(":=", 1) for assignment in assignments)
    actions = opaque.function(SimpleNamespace(launch_configurations=values))
    nodes = [action for action in actions if action.kind == "Node"]
    variables = dict(a.args for a in actions if a.kind == "SetEnvironmentVariable")
    if values.get("print") == "environment":
        print(json.dumps(variables))
        return
    print(json.dumps({vars(n).get("exec_name", n.executable): n.parameters[0] for n in nodes}))


if __name__ == "__main__":
    main(*sys.argv[1:])
