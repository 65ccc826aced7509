from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from irl_nav.cli import options
from irl_nav.cli.scenario import Scenario, simulated
from irl_nav.errors import IrlNavError, require_within
from irl_nav.files import DEMO_TOWN
from irl_nav.limits import MAX_ROUTES
from irl_nav.settings import Settings

EXPERT_USES = ("vehicle.", "following.")


@simulated
def record(
    scenario: Scenario,
    out: Annotated[Path, typer.Option(help="The folder to put the bags in.")],
    town: options.Town = DEMO_TOWN,
    routes: Annotated[
        Path | None, typer.Option(help="A route file.", show_default="random")
    ] = None,
    episodes: Annotated[int | None, typer.Option(min=1, show_default="every route, or 20")] = None,
    by_hand: Annotated[
        bool, typer.Option("--by-hand", help="You drive, in a window. Needs the `hand` extra.")
    ] = False,
    raw: Annotated[bool, typer.Option(help="Record the sensors, not labelled clouds.")] = False,
    takeovers: Annotated[
        Path | None,
        typer.Option(metavar="MODEL", help="This model drives, and the expert only takes over."),
    ] = None,
    teacher: Annotated[str, typer.Option(help="built-in, or sumo: needs that extra.")] = "built-in",
    style: Annotated[
        str,
        typer.Option(
            help="default, calm, brisk, reckless, strolling or contrary; or calm,cruise_mps=4."
        ),
    ] = "default",
    storage: Annotated[str, typer.Option(help="mcap or sqlite3.")] = "mcap",
    seed: Annotated[int, typer.Option(min=0, help="Of the random routes, actors and errors.")] = 1,
    jobs: options.Jobs = 0,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Record drives in the embedded simulator, your own or the expert's: a rosbag2 for each."""
    from irl_nav.parallel import each
    from irl_nav.sim.record import record_drive
    from irl_nav.sim.route_files import load_routes
    from irl_nav.sim.routes import draw_routes
    from irl_nav.sim.teachers.choice import choose_teacher
    from irl_nav.sim.teachers.style import read_style

    settings = options.settings_from(
        config,
        assignments,
        uses=(*(options.DRIVING if takeovers else EXPERT_USES), "fusion.voxel_m"),
        model=takeovers,
    )
    if by_hand:
        if takeovers or (teacher, style) != ("built-in", "default"):
            raise IrlNavError("--by-hand goes with none of --takeovers, --teacher and --style.")
        _by_hand(scenario, out, town, routes, episodes, seed, settings, raw=raw, storage=storage)
        return
    new_teacher = choose_teacher(teacher, read_style(style, settings))
    require_within("--episodes", episodes or 0, MAX_ROUTES)
    chosen = load_routes(routes) if routes else draw_routes(town, episodes or 20, seed)
    if episodes and episodes > len(chosen):
        raise IrlNavError(f"--episodes is {episodes}, but {routes} has {len(chosen)} routes.")
    work = [(route, out / f"{town.stem}_{i:03}") for i, route in enumerate(chosen[:episodes])]
    if taken := [path for _, path in work if path.exists()]:
        raise IrlNavError(f"{taken[0]} exists already. Choose another --out.")
    rig, conditions = scenario.rig(), scenario.conditions.for_route(seed)

    new_driver = None
    if takeovers:
        from irl_nav.evaluation.takeovers import supervised

        new_driver = partial(supervised, takeovers, settings, new_teacher=new_teacher)

    def drive(index: int) -> None:
        scene = conditions.for_route(index)
        record_drive(work[index], town, rig, settings, raw, storage, scene, new_driver, new_teacher)

    each(drive, range(len(work)), "Recording", jobs)
    print(f"Recorded {len(work)} drives in {out}")


def _by_hand(
    scenario: Scenario, out: Path, town: Path, routes: Path | None, episodes: int | None,
    seed: int, settings: Settings, **writing: Any,
) -> None:  # fmt: skip
    """A route only gives the start, and the way along which traffic is placed."""
    from irl_nav.offline.by_hand import drive_by_hand
    from irl_nav.sim.record import DriveWriter
    from irl_nav.sim.route_files import load_routes
    from irl_nav.sim.routes import draw_routes
    from irl_nav.sim.simulator import Simulator

    rig, listed = scenario.rig(), routes and load_routes(routes)
    earlier = len(list(out.glob("drive_*")))

    def start(index: int) -> Simulator:
        route = listed[index % len(listed)] if listed else draw_routes(town, 1, seed + index)[0]
        conditions = scenario.conditions.for_route(seed + index)
        return Simulator(town, route, rig, settings.vehicle, conditions)

    new_writer = partial(DriveWriter, settings=settings, **writing)
    kept = drive_by_hand(map(start, count(earlier)), out, settings, new_writer, episodes)
    print(f"Recorded {kept} drives in {out}")
