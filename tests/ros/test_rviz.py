import itertools
import math
import os
import signal
from dataclasses import replace

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image, ImageGrab
from scipy import ndimage

from ros_support import graph
from terminals import needs, running, virtual_screen

# isort: split
from aia_msgs.msg import MissionStatus, Plan, VehicleStatus
from nav_msgs.msg import Odometry
from visualization_msgs.msg import Marker

from aia_bringup.scene import palette
from aia_bringup.scene.labels import short_names
from aia_bringup.scene.picture import Picture
from aia_bringup.scene.team import Team
from aia_bringup.view import ORIGIN_FRAME, write_rviz_config
from aia_core.estimation.estimator import Estimator
from aia_core.loading.store import load_scenario
from aia_core.models.messages import UNLISTED, Role, Scans, Status
from aia_core.models.problem import Problem
from aia_ros import convert, drawing, topics
from aia_sim import firefly

UTM = np.array([465000.0, 5247000.0])
SPOTS = np.array([(2.13, 2.21), (7.87, 2.34), (2.29, 7.68), (7.71, 7.83), (5.06, 5.17)])


def scene(name="benchmark", flying=False, symbol_size=1.0, **overrides):
    problem = Problem(load_scenario(name, {key.replace("__", "."): value for key, value in overrides.items()}))
    return problem, Team(problem, flying), Picture(problem, flying, symbol_size)


def shown(markers, name):
    return [marker for marker in markers if marker.ns == name and marker.action == Marker.ADD]


def points(markers, name):
    """In `map`."""
    return np.array([convert.xyz(m.pose.position) + convert.xyz(p) for m in shown(markers, name) for p in m.points])


def words(markers, name):
    return " ".join(" ".join(marker.text for marker in shown(markers, name)).split())


def site(folder, corner, with_map=True):
    """Launch arguments for a 10 m square with five landmarks out of the robots' reach."""
    x, y = corner.tolist()
    Image.new("L", (100, 100), 255).save(folder / "floor.png")
    (folder / "floor.yaml").write_text(f"image: floor.png\nresolution: 0.1\norigin: [{x}, {y}, 0]\n")
    scenario = {
        "world": {"map": "floor.yaml"} if with_map else {"bounds": [x, y, x + 10, y + 10]},
        "robots": {"starts": [[x + 0.5, y + 5], [x + 5, y + 0.5]]},
        "landmarks": {
            "items": [{"id": f"Tür {i} 水", "mean": spot} for i, spot in enumerate((corner + SPOTS).tolist())]
        },
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(scenario))
    return {"scenario": str(folder / "site.yaml")}


def markers_process(mission):
    """Without RViz, which need not be installed."""
    return replace(mission.process("voronoi"), package="aia_bringup", executable="markers")


def test_progress_and_faults_are_told_with_their_causes():
    problem, team, picture = scene(robots__count=7, landmarks__count=4)
    markers = picture.draw(team)
    assert words(markers, "progress") == "Waiting to start 0 of 4 localised No faults"
    assert words(markers, "robot names") == " ".join(problem.names) and not shown(markers, "faults")
    prior = problem.prior_belief()
    findings = replace(prior.findings, reasons=["", "", "", "flat battery"])
    status = np.array([Status.LOCALISED, Status.OPEN, Status.LOCALISED, Status.NOT_FOUND])
    team.add_belief(replace(prior, step=9, status=status, heard_at=np.array([9] * 6 + [5]), findings=findings))
    team.status = MissionStatus(state=MissionStatus.RUNNING, step=9, faults=["disarmed"] * 4 + ["", "sends no plan"])
    markers = picture.draw(team)
    assert words(markers, "progress") == (
        "Running, step 9 2 of 4 localised robot_0, robot_1, robot_2 and 1 more: disarmed "
        "robot_5: sends no plan robot_6: not heard since step 5 3: flat battery"
    )
    rings = points(markers, "faults").reshape(6, -1, 3)[..., :2]
    assert np.allclose((rings.min(1) + rings.max(1)) / 2, problem.starts[[0, 1, 2, 3, 5, 6], :2])
    assert np.allclose(points(markers, "given up")[:, :2].mean(0), prior.mean[3])


def test_a_search_shows_its_uncovered_ground_its_batteries_and_only_the_tags_that_were_heard():
    problem, team, picture = scene("search", flying=True, landmarks__items=[{"id": "listed"}])

    def unsearched(markers):
        return shapely.union_all(shapely.polygons(points(markers, "unsearched").reshape(-1, 3, 3)[..., :2]))

    markers, area = picture.draw(team), shapely.Polygon(problem.settings.landmarks.area)
    assert unsearched(markers).symmetric_difference(area).area < 0.03 * area.area
    assert not shown(markers, "landmarks") and "robot_0 (100 %)" in words(markers, "robot names")
    estimator, robot = Estimator(problem), (np.array([0]), np.array([[100.0, 400, 0]]), np.array([20.0]))
    for step in (0, 5):  # one scan may have been lost
        estimator.fuse(Scans(step, *robot, np.array([0, 1]), np.array([UNLISTED]), np.array([[30.0, 0]]), ("new",)))
    belief = estimator.belief()
    team.add_belief(convert.belief_from(convert.belief_message(belief, problem, 1), problem))
    raster = problem.raster
    picture.show_coverage(convert.grid_from(convert.grid_message(belief.missed, raster.origin, raster.size, 1), raster))
    markers = picture.draw(team)
    assert words(markers, "landmark ids") == "new" and "0 of 2 localised, 2 % covered" in words(markers, "progress")
    assert shapely.contains_xy(unsearched(markers), [100, 100], [400, 200]).tolist() == [False, True]


def test_an_old_plan_does_not_revive_a_lost_robot():
    problem, team, picture = scene(robots__count=2)
    team.status = MissionStatus(state=MissionStatus.RUNNING, step=9)
    team.add_belief(replace(problem.prior_belief(), step=9, heard_at=np.array([9, 5])))
    for robot, step in enumerate((9, 5)):
        team.add_plan(robot, Plan(step=step, role=Plan.EXPLORE, start=[1.0, 1.0, 0.0], waypoints=[2.0, 1.0, 0.0]))
    assert [team.role(0), team.role(1)] == [Role.EXPLORE, Role.LOST]
    assert len(points(picture.draw(team), "planned paths")) == 2


def test_a_link_tells_of_its_own_hold_once_the_mission_is_silent():
    _, team, picture = scene(flying=True, robots__count=2)
    team.status = MissionStatus(state=MissionStatus.RUNNING, faults=["", "its link is silent"])
    for robot in (0, 1):
        team.add_plan(robot, Plan(role=Plan.GATHER, start=[1.0, 1.0, 0.0], waypoints=[2.0, 1.0, 0.0]))
    team.add_vehicle_status(0, VehicleStatus(fault="nothing fresh on /mission/status"))
    team.add_vehicle_status(1, VehicleStatus(withdrawn=True))
    assert [team.role(0), team.role(1)] == [Role.GATHER, Role.HOLD] and team.faults() == {1: "its link is silent"}
    team.mission_silent = True
    assert "may be old robot_0: nothing fresh on /mission/status" in words(picture.draw(team), "progress")


def test_any_id_becomes_a_distinct_name_that_rviz_has_glyphs_for():
    ids = ["pump 7", "Tür", "Süd", "Sud", "水槽", "電池", "a  b", "north-east gate, tag 0017"]
    assert short_names(ids) == ["pump 7", "Tur", "Sud #2", "Sud", "? #4", "? #5", "a b", "north-e..ag 0017"]
    _, team, picture = scene(landmarks__items=[{"id": name, "mean": [i + 1, 5]} for i, name in enumerate(ids)])
    team.status = MissionStatus(faults=["5° off\tcourse " * 99])
    texts = [marker for marker in picture.draw(team) if marker.text]
    assert all(marker.text.isascii() and 0 < marker.scale.x < marker.scale.z for marker in texts)


def test_a_hundred_ids_are_all_drawn_and_none_covers_another():
    problem, team, picture = scene()
    labels = [marker for marker in shown(picture.draw(team), "landmark ids") if marker.text]
    assert sorted(label.text for label in labels) == sorted(problem.priors.ids)
    for a, b in itertools.combinations(labels, 2):
        apart = np.abs(convert.xyz(a.pose.position) - convert.xyz(b.pose.position))
        width = 0.48 * (len(a.text) * a.scale.z + len(b.text) * b.scale.z)
        assert apart[0] > width / 2 or apart[1] > 0.7 * (a.scale.z + b.scale.z) / 2, (a.text, b.text)


@pytest.mark.parametrize("flying", [False, True])
def test_a_robot_points_where_it_heads(flying):
    _, team, picture = scene("drones", flying, robots__count=1)
    odometry = Odometry()
    convert.set_xyz(odometry.pose.pose.position, (20, 30, 3))
    odometry.pose.pose.orientation = convert.yaw_quaternion(2.0)
    team.add_odometry(0, odometry)
    body = points(picture.draw(team), "robot bodies")[:, :2] - (20, 30)
    nose = body[np.hypot(*body.T).argmax()]
    assert math.atan2(nose[1], nose[0]) == pytest.approx(2.0) and np.hypot(*nose) > 200 / 100


def test_a_drone_has_the_fireflys_rotors_and_is_never_smaller_than_life():
    _, team, picture = scene("drones", True, 0.01, robots__starts=[[20, 30]])
    markers = picture.draw(team)
    body = shapely.union_all(shapely.polygons(points(markers, "robot bodies").reshape(-1, 3, 3)[..., :2] - (20, 30)))
    for rotor in firefly.ROTORS:
        assert body.contains(shapely.Point(rotor.x, rotor.y).buffer(0.7 * firefly.ROTOR_RADIUS))
    assert body.bounds[3] <= firefly.SPAN_RADIUS and "life size" not in words(markers, "legend")


def test_a_drone_far_above_a_small_world_keeps_its_name_and_its_plumb_line():
    _, team, picture = scene(flying=True, robots__count=1)
    odometry = Odometry()
    convert.set_xyz(odometry.pose.pose.position, (4, 5, 50))
    team.add_odometry(0, odometry)
    markers = picture.draw(team)
    assert np.allclose(points(markers, "plumb lines"), [(4, 5, 50), (4, 5, 0)])
    assert convert.xyz(shown(markers, "robot names")[0].pose.position) == pytest.approx((4, 5, 50), abs=1.5)


def test_a_roof_covers_its_building_and_no_more():
    hook = [[2, 2], [8, 2], [8, 8], [6.5, 8.5], [6, 4], [4, 3.5], [4, 8], [2, 8]]
    lid = [[2, 7], [8, 7], [8, 7.5], [2, 7.5]]  # which makes a courtyard
    problem, team, picture = scene(world__obstacles=[hook, lid], landmarks__count=1)
    (building,) = problem.space.polygons
    corners = points(picture.draw(team), "buildings").reshape(-1, 3, 3)
    roof = shapely.polygons(corners[(corners[..., 2] > 0).all(1), :, :2])
    assert building.interiors and shapely.area(roof).sum() == pytest.approx(building.area)
    assert shapely.union_all(roof, grid_size=1e-9).symmetric_difference(building).area < 1e-6


def test_an_edge_that_two_cells_share_keeps_its_gaps():
    edge = np.array([(0.0, 0, 0), (3, 4, 0)])
    there, back = drawing.dashes(edge, 0.3), drawing.dashes(edge[::-1], 0.3)
    assert np.allclose(there, back[::-1]) and np.allclose(there[[0, -1]], edge)
    assert np.linalg.norm(there[1::2] - there[::2], axis=1) == pytest.approx(0.3, rel=0.1)


def test_a_crowd_costs_a_bounded_message():
    _, team, picture = scene(flying=True, robots__count=300, landmarks__count=3000)
    for robot, step in itertools.product(range(300), range(40)):
        team.add_plan(robot, Plan(step=step, role=Plan.GATHER, start=[step / 9, 1.0, 0.0], waypoints=[1.0] * 300))
    team.status = MissionStatus(state=MissionStatus.RUNNING)
    markers = picture.draw(team)
    assert len(points(markers, "landmarks")) == 3000 and len(points(markers, "robots")) == 300
    assert len(markers) < 700 and sum(len(marker.points) for marker in markers) < 65_000


@pytest.mark.parametrize("far", [False, True], ids=["near zero, no map", "UTM, map"])
def test_the_configuration_names_what_is_published_and_looks_at_the_world(tmp_path, far):
    write_rviz_config(scene(site(tmp_path, far * UTM, with_map=far)["scenario"])[0], tmp_path / "view.rviz")
    manager = yaml.safe_load((tmp_path / "view.rviz").read_text())["Visualization Manager"]
    displays = {item["Topic"]["Value"]: item["Class"] for item in manager["Displays"] if "Topic" in item}
    kinds = [(topics.MARKERS, "MarkerArray"), (topics.CELLS, "Marker"), *[(topics.MAP, "Map")] * far]
    assert displays == {topic.name: f"rviz_default_plugins/{kind}" for topic, kind in kinds}
    assert manager["Global Options"]["Fixed Frame"] == (ORIGIN_FRAME if far else "map")
    assert all(abs(value) < 10 for value in manager["Views"]["Current"]["Focal Point"].values())


def test_near_zero_a_markers_points_are_plain_map_coordinates():
    problem, team, picture = scene()
    (landmarks,) = shown(picture.draw(team), "landmarks")
    assert np.allclose([(point.x, point.y) for point in landmarks.points], team.belief.mean)


def test_a_mission_in_utm_is_drawn_in_points_that_survive_32_bits_and_its_death_is_noticed(tmp_path):
    with graph(tmp_path, **site(tmp_path, UTM), real_time_factor=4) as mission:
        grids, arrays, cells = (mission.collect(topic) for topic in (topics.MAP, topics.MARKERS, topics.CELLS))
        mission.supervisor.start(markers_process(mission))
        mission.supervisor.start_all()
        drawn = {"robots", "sensor discs", "ellipses, open", "planned paths", "flown paths", "obstacles"}
        mission.until(lambda: grids and cells and arrays and drawn <= {m.ns for m in arrays[-1].markers if m.points})
        os.kill(mission.pid("mission"), signal.SIGKILL)
        mission.until(lambda: "mission: not heard" in words(arrays[-1].markers, "progress"))
    assert (grids[0].info.width, grids[0].info.origin.position.y) == (100, UTM[1])
    edges = points(cells[-1:], "cells")[:, :2] - UTM
    assert np.allclose([edges.min(0), edges.max(0)], [[0, 0], [10, 10]])
    assert np.abs(points(arrays[-1].markers, "landmarks")[:, :2] - UTM - SPOTS).max() < 1
    for marker in [*arrays[-1].markers, cells[-1]]:
        assert marker.header.frame_id == "map"
        assert all(np.abs(convert.xyz(point)).max() < 20 for point in marker.points)
        faces = len(marker.points) // 3 if marker.type == Marker.TRIANGLE_LIST else 0
        assert len(marker.colors) in (0, faces, len(marker.points))
    # So any one message replaces the whole picture.
    (slots,) = {tuple((marker.ns, marker.id) for marker in array.markers) for array in arrays}
    assert len(set(slots)) == len(slots)


@needs("rviz2")
@needs("Xvfb")
def test_real_rviz_draws_landmarks_and_words_in_utm_without_a_warning(tmp_path):
    arguments = site(tmp_path, UTM)
    write_rviz_config(scene(arguments["scenario"])[0], tmp_path / "view.rviz")
    with graph(tmp_path, **arguments) as mission, virtual_screen(1600, 900) as display:
        environment = os.environ | {"DISPLAY": display, "ROS_DOMAIN_ID": str(mission.node.context.get_domain_id())}

        def seen():
            mission.idle(1)
            pixels = np.asarray(ImageGrab.grab(xdisplay=display).convert("RGB"), float) / 255
            displays, world, panel = pixels[80:300, :170], pixels[70:860, 380:1180], pixels[70:160, 1200:1570]
            amber = np.abs(world - palette.STATUSES[Status.OPEN][:3]).max(2) < 0.05
            squares = ndimage.label(ndimage.binary_erosion(amber, np.ones((4, 4))))[1]
            has_headline = 0.01 < (panel.min(2) > 0.6).mean() < 0.2
            warns = (displays[..., 0] - displays[..., 2] > 0.5)[:, 80:].any()  # an orange or a red name
            return squares == len(SPOTS) and has_headline and not warns

        mission.supervisor.start(markers_process(mission))
        with running("rviz2", "-d", str(tmp_path / "view.rviz"), env=environment):
            mission.until(seen, 60)
