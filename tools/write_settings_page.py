"""Writes docs/settings.md from the schema."""

import json
from pathlib import Path

from irl_nav.schema import bounds_of
from irl_nav.settings import Settings
from irl_nav.settings.sizes import by_size

HEAD = """# Settings

Each key is a key in a settings file, a `--set KEY=VALUE` on the command line, and a ROS parameter
of every node. An unknown key is an error that names the nearest right one. Files are YAML, plain or
in ROS's `/**: ros__parameters:` form, in UTF-8, UTF-16 or UTF-32.

`architecture.*` shapes a new model; when driving, the model file's own values apply.
A default with a star is the car's: unless set, it [follows the vehicle's size](robots.md#sizes).
`tools/write_settings_page.py` writes this page from `settings/`.

| Key | Default | Range | Meaning |
| --- | --- | --- | --- |
"""


def main() -> None:
    rows, sized = [], by_size(Settings(), Settings())
    for name, field, value in Settings().entries():
        bounds = bounds_of(field)
        span = " to ".join(f"{'over ' * (key == 'gt')}{bound:,}" for key, bound in bounds.items())
        choices = [
            f"`{choice}`"
            for choice in getattr(field.annotation, "__args__", ())
            if isinstance(choice, str)
        ]
        rows.append(
            f"| `{name}` | `{json.dumps(value)}`{' *' * (name in sized)} | "
            f"{span or ', '.join(choices)} | {field.description} |\n"
        )
    (Path(__file__).parents[1] / "docs/settings.md").write_text(HEAD + "".join(rows))


if __name__ == "__main__":
    main()
