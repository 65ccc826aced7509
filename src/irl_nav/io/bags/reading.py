"""Decides how a bag is to be read: which topics, which poses, and which clocks."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.io.bags.choice import Chooser, ambiguous, named
from irl_nav.io.bags.pose_history import Poses
from irl_nav.io.bags.survey import INFO, ODOMETRY, POSES, Survey
from irl_nav.io.bags.timing import corrected_stamps
from irl_nav.io.bags.trials import Trials, is_better
from irl_nav.io.messages.clocks import USUAL_LATENCY_S, steady_lag
from irl_nav.io.messages.sweeps import is_deskewed
from irl_nav.io.posed_scan import Notes
from irl_nav.perception.checks import spread
from irl_nav.settings import Settings

COMPARISONS = 20
_FUSED = ("filtered", "ekf", "fused", "localiz", "localis", "slam", "lio", "ground_truth")


@dataclass(frozen=True)
class Reading:
    lidars: list[str]
    """The first one leads: a scan is one of its clouds, with the others' nearest."""
    cameras: list[str]
    poses: Poses
    stamps: dict[str, Array]
    """Of each LiDAR and camera, on the poses' clock."""
    skewed: dict[str, bool]


def decide(survey: Survey, settings: Settings, notes: Notes) -> Reading:
    return _Decision(survey, settings, notes).reading()


class _Decision:
    def __init__(self, survey: Survey, settings: Settings, notes: Notes) -> None:
        self._survey, self._settings, self._notes = survey, settings, notes
        self._streams = survey.streams
        self._chooser = Chooser(survey, settings, notes)
        self._trials: dict[str, Trials] = {}
        survey.poses.finish()

    def reading(self) -> Reading:
        clouds = self._chooser.clouds()
        poses, why = self._poses(clouds)
        clouds = self._mounted(clouds, poses)
        fields = {topic: self._chooser.label_field(topic, True) for topic in clouds}
        cameras = [] if all(fields.values()) else self._chooser.cameras()
        lidars = self._chooser.lidars(clouds, bool(cameras))
        if all(fields[topic] for topic in lidars):
            cameras = []
            self._notes.choices.pop("cameras", None)
        for topic in lidars:
            if field := fields[topic] or (
                "" if cameras else self._chooser.label_field(topic, False)
            ):
                how = "as set" if self._settings.fusion.label_field else "by its name"
                self._notes.choose(f"labels of {topic}", f"the field '{field}'", how)
        stamps = {topic: self._lidar_stamps(topic, poses, self._notes) for topic in lidars}
        stamps |= {topic: self._camera_stamps(topic, poses, lidars[0]) for topic in cameras}
        poses = self._with_heading(poses, lidars[0], stamps[lidars[0]])
        self._note_poses(poses, why)
        skewed = {topic: self._is_skewed(topic, poses, stamps[topic]) for topic in lidars}
        return Reading(lidars, cameras, poses, stamps, skewed)

    def _trial(self, lidar: str) -> Trials:
        return self._trials.setdefault(lidar, Trials(self._streams[lidar]))

    def _read_poses(self, odometry: str, lidar: str, infer_heading: bool = False) -> Poses:
        frames, frame = self._settings.frames, self._streams[lidar].frame
        return Poses(self._survey.poses, frames, odometry, frame, infer_heading)

    def _poses(self, clouds: list[str]) -> tuple[Poses, str]:
        """Odometry that carries a LiDAR, unless TF overrules it; else TF; else stamped poses."""
        odometries, stamped = self._survey.topics(ODOMETRY), self._survey.topics(*POSES)
        if wanted := self._settings.topics.odometry:
            topic = named("topics.odometry", wanted, odometries + stamped)
            return self._read_poses(topic, clouds[0]), "as set"
        tried = []
        for topics in (odometries, [""], stamped):
            options = [self._read_poses(topic, clouds[0]) for topic in topics]
            tried += options
            for lidar in clouds:
                stamps = {id(p): self._lidar_stamps(lidar, p, Notes()) for p in options}
                fit = [p for p in options if self._trial(lidar).carries_lidar(p, stamps[id(p)])]
                if not fit:
                    continue
                is_one_of_many = fit[0].odometry and len(tried) > 1
                best = fit[0], "the only poses that carry the LiDAR" if is_one_of_many else ""
                if len(fit) > 1:
                    best = self._best(fit, lidar, [stamps[id(poses)] for poses in fit])
                return (topics is odometries and self._overruling(best[0], lidar)) or best
        return tried[0], ""

    def _overruling(self, odometry: Poses, lidar: str) -> tuple[Poses, str] | None:
        """TF holds the pose that the robot itself went by, which is often a filter's. Where it
        tells another story than the odometry, it counts, unless the scans bear the odometry out."""
        stamps, trial = self._lidar_stamps(lidar, odometry, Notes()), self._trial(lidar)
        if not any(map(odometry.locator.tf_disagrees, spread(stamps.tolist(), COMPARISONS))):
            return None
        tf = self._read_poses("", lidar)
        own = self._lidar_stamps(lidar, tf, Notes())
        is_worse = is_better(trial.misfit(odometry, stamps), trial.misfit(tf, own))
        if is_worse or not (tf.track and trial.carries_lidar(tf, own)):
            return None
        return tf, f"it differs from {odometry.odometry}, which fits the scans no better"

    def _best(self, options: list[Poses], lidar: str, stamps: list[Array]) -> tuple[Poses, str]:
        misfits = [self._trial(lidar).misfit(*pair) for pair in zip(options, stamps, strict=True)]
        extents = [poses.track.extent_m() if poses.track else 0.0 for poses in options]
        moving = [i for i, extent in enumerate(extents) if extent >= 0.1 * max(extents)]
        best = [i for i in moving if not any(is_better(misfits[j], misfits[i]) for j in moving)]
        best = best or moving
        others = ", ".join(poses.odometry for poses in options)
        if len(best) == 1:
            return options[best[0]], f"of {others}, it makes successive scans agree best"
        if min(extents[i] for i in best) < 0.8 * max(extents[i] for i in best):
            raise ambiguous("topics.odometry", [options[i].odometry for i in best])

        def merit(poses: Poses) -> tuple[bool, ...]:
            world = self._settings.frames.world.lstrip("/")
            has_heading = not (poses.track and poses.track.may_lack_heading())
            fused = any(word in poses.odometry.lower() for word in _FUSED)
            return has_heading, poses.locator.world == world, fused

        why = f"{others} fit the scans alike; by its frame and name"
        return max((options[i] for i in best), key=merit), why

    def _mounted(self, clouds: list[str], poses: Poses) -> list[str]:
        """The clouds that are in the frame of a sensor on the vehicle, if any is."""
        if len(clouds) == 1:
            return clouds
        problems = {}
        for topic in clouds:
            try:
                poses.locator.mount(self._streams[topic].frame, self._streams[topic].stamps[0])
            except IrlNavError as error:
                if self._settings.topics.clouds:
                    raise IrlNavError(f"{topic}: {error}") from None
                problems[topic] = str(error)
        for topic, why in problems.items() if len(problems) < len(clouds) else ():
            if not poses.locator.is_fixed(self._streams[topic].frame):
                self._notes.warn(f"{topic} is not used: {why}")
        return [topic for topic in clouds if topic not in problems] or clouds[:1]

    def _lidar_stamps(self, topic: str, poses: Poses, notes: Notes) -> Array:
        stream, trial = self._streams[topic], self._trial(topic)
        stamps = np.array(stream.stamps)
        if offset_s := self._settings.fusion.lidar_offset_s:
            return stamps + (0 if topic.endswith("irl_nav/labelled_points") else offset_s)

        def judge(offset_s: float) -> bool | None:
            return is_better(trial.misfit(poses, stamps + offset_s), trial.misfit(poses, stamps))

        return corrected_stamps(topic, stream, poses, "fusion.lidar_offset_s", judge, notes)

    def _camera_stamps(self, topic: str, poses: Poses, lidar: str) -> Array:
        stream = self._streams[topic]
        if offset_s := self._settings.fusion.camera_offset_s:
            return np.array(stream.stamps) + offset_s
        judge = partial(self._is_camera_off, topic, poses, lidar)
        return corrected_stamps(topic, stream, poses, "fusion.camera_offset_s", judge, self._notes)

    def _is_camera_off(self, topic: str, poses: Poses, lidar: str, _: float) -> bool | None:
        """Masks are merely late if a prompt CameraInfo or LiDAR has the very same stamps."""
        stamps = self._streams[topic].stamps
        for other in (self._streams[name] for name in (*self._survey.topics(INFO), lidar)):
            lag_s = steady_lag(other.stamps, other.arrivals)
            prompt = lag_s is not None and abs(lag_s - (poses.lag_s or 0)) < USUAL_LATENCY_S
            if prompt and np.isin(stamps, other.stamps).mean() > 0.9:
                return False
        return None

    def _with_heading(self, poses: Poses, lidar: str, stamps: Array) -> Poses:
        if not (poses.track and poses.track.may_lack_heading() and len(stamps) > 1):
            return poses
        inferred = self._read_poses(poses.odometry, lidar, True)
        trial = self._trial(lidar)
        better = is_better(trial.misfit(inferred, stamps), trial.misfit(poses, stamps))
        first, last = poses.track.poses[[0, -1]]
        x, y, _ = last[:3, 3] - first[:3, 3]
        unset = np.allclose(first[:3, :3], np.eye(3)) and not abs(y) < -0.05 * x
        if not (better or (better is None and unset)):
            return poses
        self._notes.warn(
            f"the orientation on {poses.odometry or '/tf'} never changes, so the heading is taken "
            "from the direction of travel. That is wrong wherever the vehicle reverses or turns on "
            "the spot"
        )
        return inferred

    def _is_skewed(self, topic: str, poses: Poses, stamps: Array) -> bool:
        setting, trial = self._settings.fusion.deskew, self._trial(topic)
        try:
            timed = trial.cloud(max(self._streams[topic].samples)).offsets_s is not None
        except IrlNavError:
            timed = False
        skewed, why = not is_deskewed(topic), "by its name"
        if not timed:
            return skewed
        if setting != "auto":
            skewed, why = setting == "always", "as set"
        elif (
            better := is_better(trial.misfit(poses, stamps), trial.misfit(poses, stamps, False))
        ) is not None:
            skewed, why = better, "successive scans agree better so"
        elif skewed:
            why = "its points carry their times"
        self._notes.choose(f"sweeps of {topic}", "deskewed" if skewed else "left as they are", why)
        return skewed

    def _note_poses(self, poses: Poses, why: str) -> None:
        notes, locator, world = self._notes, poses.locator, self._settings.frames.world
        source = "the only odometry" if poses.odometry else "no odometry topic carries the LiDAR"
        notes.choose("poses", poses.odometry or "/tf", why or source)
        notes.choose(
            "frames",
            f"'{locator.base}' in '{locator.world}'",
            "as set" if self._settings.frames.base else "the frame that the poses carry",
        )
        if locator.world != world.lstrip("/"):
            notes.warn(f"there is no frame '{world}' above the poses; using '{locator.world}'")
        if poses.assumes_lidar:
            notes.warn(f"{poses.odometry} names no frame, so it is taken to be the LiDAR's pose")
        if poses.dropped:
            notes.warn(f"left out {poses.dropped} wild or invalid poses")
        if poses.clock_jumps:
            notes.warn(f"the stamps jump back {poses.clock_jumps} times")
        for link in poses.restamped:
            notes.warn(f"the stamps of {link} are missing or of another clock, and are replaced")
