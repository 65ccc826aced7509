"""Sizes past which input is refused. Each is far above real use; docs/reference.md lists them."""

MAX_POINTS = 5_000_000
MAX_IMAGE_PIXELS = 64_000_000
MAX_MAP_CELLS = 25_000_000
MAX_PLAN_CELLS = 1_000_000
MAX_COORDINATE_M = 1e8
