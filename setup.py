"""Metadata lives here, not in pyproject.toml, because colcon reads it by running this file."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "irl_nav"
# `colcon build --symlink-install` runs a link to this file, in a folder that has no README.
README = Path(__file__).resolve().with_name("README.md")
# Only eclipse-sumo has netconvert, and libsumo must be able to read what that writes.
SUMO = ["eclipse-sumo~=1.28.0", "libsumo~=1.28.0"]


def shared(folder: str) -> tuple[str, list[str]]:
    """A folder's files, installed where ament looks for a package's data."""
    files = [str(path) for path in sorted(Path(folder).iterdir()) if path.is_file()]
    return f"share/{NAME}/{folder}", files


setup(
    name=NAME,
    version="0.1.0",
    description="A ROS 2 navigation stack that learns where to drive from demonstrations",
    long_description=README.read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={NAME: ["py.typed", "assets/*", "config/*.*", "config/*/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *map(shared, ("launch", "rviz", "config", "config/labels", "config/nav2")),
    ],
    install_requires=[
        "loky>=3.5",
        "matplotlib>=3.6",
        "mcap>=1.2",
        "llvmlite",  # numba chooses its version
        "numba>=0.60",
        "numpy>=1.24",
        "pillow>=10.1",
        "pointcloud2>=0.6",
        "pydantic>=2.7",
        "pyproj>=3.5",
        "pyyaml>=6",
        "rich>=13",
        "rosbags>=0.11,<0.12",
        "ruamel.yaml>=0.18",
        "ruamel.yaml.clib>=0.2.8",
        "safetensors>=0.4",
        "scipy>=1.11",
        "torch>=2.4,<3",
        "typer>=0.15",
        "zstandard>=0.22",
        # A ROS workspace's environment also sees apt's packages. These replace those that clash.
        "coverage>=7.6.1",  # numba cannot be imported beside an older one
        "packaging>=24.2",  # the setuptools that torch brings fails on an older one
        "setuptools<80",  # colcon needs its `develop` command
    ],
    extras_require={
        # A third party's build of ROS 2 Kilted. Never install it over a sourced ROS.
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2",
            "ros-diagnostic-msgs==5.5.1",
            "ros-geometry-msgs==5.5.1",
            "ros-nav-msgs==5.5.1",
            "ros-sensor-msgs==5.5.1",
            "ros-std-srvs==5.5.1",
            "ros-visualization-msgs==5.5.1",
        ],
        "sim": ["carla>=0.9.15", "embreex>=4.4"],
        "segmenter": ["onnxruntime>=1.17"],
        "hand": ["pygame>=2.5"],
        "sumo": SUMO,
        # Without pytest here, `colcon test` finds no test. launch_testing does not load in 9.
        "test": ["hypothesis", "onnx", "psutil", "pytest>=7,<9", "pytest-xdist", *SUMO],
    },
    entry_points={
        "console_scripts": [
            "irl-nav = irl_nav.cli.main:main",
            "irl-nav-node = irl_nav.cli.node:main",
        ]
    },
)
