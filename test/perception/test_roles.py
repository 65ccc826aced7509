import numpy as np
import pytest

from irl_nav import IrlNavError, Settings, load_scheme
from irl_nav.perception.class_names import kind_of
from irl_nav.perception.labels import built_in_schemes
from irl_nav.perception.roles import class_roles
from support.command import inspect_bag
from support.scenes import CLASSES, write_bag

OWN = ("free", "gravel", "car_park", "Rider", "person", "Cars", "truck", "goose", "pond")
NAMES = {
    "person": """person|Pedestrians|PEOPLE|persons|rider|Cyclist|moving-bicyclist|Person_sitting|
        human.pedestrian.adult|human.pedestrian.personal_mobility|human--rider--other-rider|
        person, individual, someone|Person Group|constructionWorker|person_on_bike|children|
        bike rider|babies|Walker|person2""",
    "vehicle": """car|Vehicles|buses|lorries|vehicle.bus.bendy|vehicle.emergency.police|on-rails|
        moving-on-rails|object--vehicle--wheeled-slow|car, auto, automobile|other-vehicle|
        Motorcycle|2_wheeler|car_parked|PoliceCar|REGULAR_VEHICLE|light_truck""",
    None: """pedestrian_crossing|PedestrianArea|car_park|carpark|bike_lane|Bike Rack|bus stop|
        static_object.bicycle_rack|construction--flat--pedestrian-area|manhole|manmade|carpet|
        marking--discrete--symbol--bicycle|object--traffic-light--pedestrians|void--car-mount|
        vehicle.ego|ego vehicle|lane_bus|road_for_cars|train_track|sidewalk|walkway|
        hot dog|道路|_""",
}


@pytest.mark.parametrize("kind", NAMES)
def test_the_usual_names_are_known(kind):
    names = [name.strip() for name in NAMES[kind].split("|")]
    assert {name: kind_of(name) for name in names} == dict.fromkeys(names, kind)


@pytest.mark.parametrize("scheme", built_in_schemes())
def test_every_person_and_vehicle_of_the_built_in_schemes_is_known_by_its_name_alone(scheme):
    for label in load_scheme(scheme).labels.values():
        moves = (label.model_class or label.name) in ("pedestrian", "vehicle")
        assert (kind_of(label.name) in ("person", "vehicle")) == moves, label.name


def roles_of(classes=OWN, **lists):
    safety = Settings().changed({f"safety.{k}_classes": v for k, v in lists.items()}).safety
    masks = class_roles(classes, safety)._asdict()
    return {role: {classes[i] for i in np.flatnonzero(mask)} for role, mask in masks.items()}


@pytest.mark.parametrize("lists", [{}, {"lethal": ["pedestrian", "vehicle"], "yield": ["person"]}])
def test_a_users_classes_get_their_roles_with_the_defaults_or_without(lists):
    roles = roles_of(**lists)
    assert roles["people"] == {"Rider", "person"}
    assert roles["vehicles"] == {"Cars", "truck"}
    assert roles["lethal"] == roles["upright"] == {"Rider", "person", "Cars", "truck"}


def test_listed_names_count_beside_the_people_and_a_misspelt_one_is_refused():
    roles = roles_of(**{"yield": ["goose"], "lethal": ["pond"]})
    assert roles["people"] == {"Rider", "person", "goose"}
    assert roles["lethal"] == roles["people"] | {"pond"}
    assert not roles_of(**{"yield": []})["people"]
    with pytest.raises(IrlNavError, match=r"lethal_classes.*'pomd'.*'pond'"):
        roles_of(lethal=["pomd"])


def test_labels_find_the_models_own_class_of_people_and_of_vehicles(tmp_path):
    file = tmp_path / "own.yaml"
    file.write_text("labels: {0: {name: person}, 1: {name: Van}, 2: {name: x, class: pedestrian}}")
    for classes, person, car in ((CLASSES, "pedestrian", "vehicle"), (OWN, "person", "Cars")):
        table = load_scheme(file).class_table(classes)
        assert [classes[index] for index in table[:3]] == [person, car, person]
    with pytest.raises(IrlNavError, match="does not fit the model"):
        load_scheme(file).class_table(("free", "road", "car"))


def test_inspect_says_who_counts(tmp_path):
    settings = Settings().changed({"architecture.classes": [*CLASSES[:-2], "car", "person"]})
    report = inspect_bag(write_bag(tmp_path / "bag"), settings)
    assert (report["people"], report["vehicles"]) == (["person"], ["car"])
    assert report["choices"]["classes"]["chosen"] == "people: person; vehicles: car"
