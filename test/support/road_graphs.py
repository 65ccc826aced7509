"""Small GeoJSON road graphs."""

import json

from irl_nav import Settings
from irl_nav.geometry import paths
from irl_nav.routing.loading import parse_graph
from irl_nav.routing.router import Router


def feature(coordinates, kind="LineString", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def text_of(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def router_of(*features, **changes):
    settings = Settings().changed({f"routing.{key}": value for key, value in changes.items()})
    return Router(parse_graph(text_of(*features), "roads", settings), settings)


def length_m(router, *question):
    return paths.arc_length(router.route(*question))[-1]


def block(**tags):
    """A street along x, with the tags, and a two-way loop to the north of its middle."""
    return (
        feature([(-50, 0), (0, 0)]),
        feature([(0, 0), (100, 0)], **tags),
        feature([(100, 0), (160, 0)]),
        feature([(0, 0), (0, 60), (100, 60), (100, 0)]),
    )
