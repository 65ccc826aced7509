"""Gives each of a scan's clusters to a track."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from irl_nav.geometry.pose import Array
from irl_nav.tracking.clusters import Cluster, Kind, axes_of, merged, split_among
from irl_nav.tracking.track import BOX_MARGIN_M, Track
from irl_nav.tracking.vehicles import LORRY_BOX_M

GATE_SIGMAS = 2.5
GATE_M = 0.8
OTHER_KIND_SHARE = 0.5
"""A cluster of another kind may be the same thing mislabelled, but one of its own is likelier."""


def associate(
    tracks: list[Track], clusters: list[Cluster], sensor_xy: Array, time_s: float, dt: float,
    numbers: Iterator[int],
) -> tuple[list[Track], list[tuple[Track, Cluster]]]:  # fmt: skip
    """Updates the tracks, and adds new ones, with the next of the `numbers`. Returns those that are
    left, and each cluster with its track."""
    for track in tracks:
        track.predict(dt)
    cars = [t.as_object() for t in tracks if t.is_one_vehicle]
    clusters = [part for cluster in clusters for part in split_among(cluster, cars)]
    middles = np.reshape([cluster.bounds for cluster in clusters], (-1, 2, 2)).sum(axis=1) / 2
    kinds = np.array([cluster.kind for cluster in clusters])
    costs = np.reshape([_costs(t, middles, kinds) for t in tracks], (len(tracks), len(clusters)))
    owners = {
        column: tracks[row]
        for row, column in zip(*linear_sum_assignment(np.minimum(costs, 0)), strict=True)
        if costs[row, column] < 0
    }
    parts = {track.number: [clusters[column]] for column, track in owners.items()}
    seen = []
    for column in sorted(set(range(len(clusters))) - set(owners)):
        # A gap between two rings splits a car. Such a piece starts no track of its own.
        piece = clusters[column]
        whole = next((t for t in owners.values() if _holds(t, parts[t.number], piece)), None)
        if whole:
            parts[whole.number].append(clusters[column])
        else:
            tracks.append(Track(next(numbers), clusters[column], time_s))
            seen.append((tracks[-1], clusters[column]))
    for track in owners.values():
        seen.append((track, merged(parts[track.number])))
        track.update(seen[-1][1], sensor_xy, time_s)
    return [t for t in tracks if not _is_absorbed(t, owners.values(), time_s)], seen


def _is_absorbed(track: Track, seen: Iterable[Track], time_s: float) -> bool:
    """Whether it was only a piece of a vehicle that this scan shows whole."""
    if track.seen_s == time_s or track.kind is not Kind.VEHICLE or track.is_a_car:
        return False
    last = track.history[-1][1].xy
    near = (t for t in seen if math.dist(t.centre, last[0]) < t.size.max())
    return any(t.is_one_vehicle and t.as_object().contains(last, GATE_M).all() for t in near)


def _costs(track: Track, middles: Array, kinds: Array) -> Array:
    """Of giving each cluster to the track: negative within its gate, least for the likeliest."""
    offsets = np.abs((middles - track.centre) @ axes_of(track.yaw).T)
    outside = np.hypot(*np.maximum(offsets - track.size / 2, 0).T)
    gate_m = GATE_M + GATE_SIGMAS * math.sqrt(track.covariance[0, 0])
    fits = (kinds == track.kind) | (outside < GATE_M)
    # A track whose place is well known has the first claim.
    reward = (1 - (outside + 0.1 * np.hypot(*offsets.T)) / gate_m) * (1 + 1 / gate_m)
    return np.where(fits, -reward * np.where(kinds == track.kind, 1, OTHER_KIND_SHARE), 1.0)


def _holds(track: Track, parts: list[Cluster], piece: Cluster) -> bool:
    """Whether the piece is one more of the parts that this scan has of the track."""
    if math.dist(piece.xy[0], track.centre) > max(track.size) + 3:
        return False
    compatible = piece.kind is not Kind.PERSON or track.kind is Kind.PERSON
    if not (compatible and track.possible_extent().contains(piece.xy, BOX_MARGIN_M).all()):
        return False
    return track.kind is not Kind.VEHICLE or merged([*parts, piece]).box[2] < LORRY_BOX_M[1]
