import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.files import SHIPPED_MODEL
from irl_nav.io.outputs import check_outputs


def replay(
    path: Annotated[Path, typer.Argument(help="A bag, or a sequence in KITTI's layout.")],
    out: Annotated[Path, typer.Option(help="The folder for the report, the video and pictures.")],
    model: options.ModelFile = SHIPPED_MODEL,
    mirror: Annotated[
        bool, typer.Option(help="The drive keeps to the other side of the road than the model.")
    ] = False,
    labels: options.Labels = None,
    world_frame: options.WorldFrame = None,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Run the stack beside a recorded drive, and report where it would have done otherwise."""
    from irl_nav.evaluation.replay import compare, driven_paths, mirrored
    from irl_nav.evaluation.replay_report import report_files, write_report
    from irl_nav.io.posed_scan import PosedScan
    from irl_nav.io.recordings import Recording
    from irl_nav.model.checkpoints import load_model
    from irl_nav.parallel import with_progress

    flags = options.reading_flags(labels, world_frame)
    uses = *options.READING, *options.DRIVING
    settings = options.settings_from(config, assignments, flags, uses, model)
    check_outputs("replay", report_files(out), overwrite)
    loaded = load_model(model)
    recording = Recording(path, settings)

    def scans(description: str) -> Iterable[PosedScan]:
        read = with_progress(recording.scans(), description, len(recording))
        return map(mirrored, read) if mirror else read

    stretches = driven_paths(scans("Reading the path"), settings.vehicle)
    comparisons = compare(scans("Replaying"), stretches, loaded, settings)
    figures = write_report(comparisons, out, mirror, overwrite)
    recording.log_warnings()
    typer.echo(f"Wrote report.md, replay.json and replay.gif in {out}", err=True)
    print(json.dumps(figures))
