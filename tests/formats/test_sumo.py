"""The export for SUMO, as SUMO's own programs read it."""

import subprocess
import sys
from collections import Counter
from xml.etree.ElementTree import parse

import pytest

import geoplan as gp
from geoplan.formats.sumo.programs import find_program
from support.command import geoplan
from support.data import imported
from support.towns import LONDON, Town, corridor, crossroads, with_links, with_plan
from support.transit import with_route
from support.vehicles import bypassed_town, on_street, with_lorries

pytestmark = pytest.mark.usefixtures("sumo")

CROSSING = {(2, 4): 300, (3, 5): 100, (4, 5): 50, (5, 2): 40}


class Net:
    def __init__(self, study, folder):
        gp.export(study, folder / "sumo", format="sumo")
        self.folder, self.root = folder / "sumo", parse(folder / "sumo" / "study.net.xml").getroot()
        self.moves = gp.assign(study).movements.query("turn != 'zone_access'")
        self.connections = [one for one in self.root.iter("connection") if not one.get("from").startswith(":")]

    def movements(self):
        """The three parts of a loop count as one link."""
        pairs = {(one.get("from"), one.get("to")) for one in self.connections if "." not in one.get("from")}
        return {(int(one), int(other.split(".")[0])) for one, other in pairs}

    def ours(self):
        return set(zip(self.moves["from_link"], self.moves["to_link"], strict=True))

    def between(self, from_way, to_way):
        (move,) = self.moves.query("from_way == @from_way and to_way == @to_way").itertuples()
        return [
            one
            for one in self.connections
            if (one.get("from"), one.get("to")) == (str(move.from_link), str(move.to_link))
        ]

    def waits_for(self, one, other):
        """By the right-of-way matrix of junction 1."""
        junction = self.root.find("junction[@id='1']")
        first, second = (int(own.get("via").split("_")[1]) for own in (self.between(*one)[0], self.between(*other)[0]))
        return junction.findall("request")[first].get("response")[::-1][second] == "1"

    def run(self, *options):
        command = [find_program("sumo"), "-c", "study.sumocfg", "--tripinfo-output", "trips.xml", "--no-step-log"]
        subprocess.run(
            [*command, *options, "--xml-validation", "never"], cwd=self.folder, check=True, capture_output=True
        )
        return list(parse(self.folder / "trips.xml").iter("tripinfo"))


def test_plain_sumo_runs_every_trip_and_has_our_lanes_and_bans(tmp_path):
    main = {"lanes:forward": "3", "lanes:backward": "2", "turn:lanes:forward": "left|through|through;right"}
    net = Net(crossroads(main=main).restriction("no_left_turn", 3, 1, 4).study(tmp_path, CROSSING), tmp_path)
    assert net.movements() == net.ours() and net.moves.query("from_way == 3 and to_way == 4").empty
    lanes = [{one.get("fromLane") for one in net.between(4, to_way)} for to_way in (5, 2, 3)]
    assert lanes == [{"2"}, {"0", "1"}, {"0"}]
    assert len(net.run()) == sum(CROSSING.values())


@pytest.mark.parametrize(("tags", "state"), [({}, "m"), ({"highway": "stop"}, "s")])
def test_the_side_road_gives_way(tmp_path, tags, state):
    net = Net(crossroads(**tags).study(tmp_path, CROSSING), tmp_path)
    assert [net.between(*ways)[0].get("state") for ways in ((2, 4), (3, 5))] == ["M", state]
    assert net.waits_for((3, 5), (2, 4)) and not net.waits_for((2, 4), (3, 5))


@pytest.mark.parametrize(
    ("tags", "side", "first"),
    [
        ({}, "right", (3, 5)),
        ({}, "left", (5, 3)),
        *[({"highway": "mini_roundabout"}, *one) for one in [("right", (5, 3)), ("left", (3, 5))]],
    ],
)
def test_without_a_main_road_the_same_side_goes_first(tmp_path, tags, side, first):
    local = {"highway": "residential"}
    study = crossroads(main=local, side=local, **tags).study(tmp_path, CROSSING, driving_side=side)
    net = Net(study.with_settings(junctions={"priority_to_right": True}), tmp_path)
    assert net.waits_for((4, 2), first) and not net.waits_for(first, (4, 2))


def test_equal_roads_beside_a_lesser_one_do_not_lock(tmp_path):
    town = Town().node(1, 0, 0).node(2, -250, -25).node(3, 230, -160).node(4, -215, 135).node(5, 110, 200)
    for arm in (2, 3, 4):
        town.way(arm, [arm, 1], highway="tertiary")
    town.way(5, [5, 1], highway="residential")
    study = town.study(tmp_path, {(3, 2): 250, (2, 4): 250, (4, 3): 250, (5, 2): 5})
    net = Net(study.with_settings(junctions={"priority_to_right": True}), tmp_path)
    ring = [((3, 2), (4, 3)), ((4, 3), (2, 4)), ((2, 4), (3, 2))]
    assert all(net.waits_for(*pair) for pair in ring)
    assert net.waits_for((5, 3), (2, 3)) and not net.waits_for((2, 3), (5, 3))
    assert max(float(trip.get("waitingTime")) for trip in net.run()) < 300  # after which SUMO teleports


def test_signals_keep_their_cycle_and_offset_and_show_yellow(tmp_path):
    study = corridor(2, 200).study(tmp_path, {(100, 200): 300}).with_settings(junctions={"turn_on_red": True})
    net = Net(with_plan(with_plan(study, 1, [30, 21], 4.5, offset=0), 2, [30, 21], 4.5, offset=14), tmp_path)
    program = net.root.find("tlLogic[@id='2']")
    at_second = [one for one in net.connections if one.get("tl") == "2"]
    ids = net.moves.query("junction_id == 2 and from_way == 100 and flow > 0").iloc[0]
    seconds = {}
    for turn in ("s", "r", "l"):
        (own,) = (one for one in at_second if one.get("from") == str(ids["from_link"]) and one.get("dir") == turn)
        states = "".join(
            phase.get("state")[int(own.get("linkIndex"))] * int(phase.get("duration")) for phase in program
        )
        seconds[turn] = states
    assert float(program.get("offset")) == 14 and len(seconds["s"]) == 60
    assert seconds["s"] == "G" * 30 + "y" * 3 + "r" * 27 and seconds["l"].startswith("g" * 30 + "yyyr")
    assert 20 <= seconds["r"].count("s") <= 27
    (net.folder / "log.xml").write_text(
        '<additional><timedEvent type="SaveTLSSwitchStates" source="2" dest="shown.xml"/></additional>'
    )
    net.run("--additional-files", "log.xml", "--end", "100")
    starts = [
        float(one.get("time")) for one in parse(net.folder / "shown.xml").iter("tlsState") if one.get("phase") == "0"
    ]
    assert starts[-2:] == [14, 74]


def test_loops_u_turns_sharp_turns_and_odd_names_survive_on_the_left(tmp_path):
    town = Town(LONDON).node(1, 0, 0).node(2, -300, 0).node(3, 150, 60).node(4, 150, -60).node(5, -280, 30)
    town.way(1, [2, 1], name='<A & "B">').way(2, [1, 3, 4, 1]).way(3, [1, 5])
    net = Net(town.study(tmp_path, {(2, 5): 60}), tmp_path)
    assert net.movements() == net.ours() and "u_turn" in set(net.moves["turn"])
    assert net.root.get("lefthand") == "true" and len(net.run()) == 60
    assert '<A & "B">' in {edge.get("name") for edge in net.root.iter("edge")}


def test_only_those_who_need_a_destination_street_may_use_it(tmp_path):
    study = with_links(crossroads().study(tmp_path, {(2, 4): 30, (2, 3): 20}), ["Side"], access="destination")
    net = Net(study, tmp_path)
    kinds = [trip.get("vType") for trip in net.run()]
    assert (kinds.count("access"), len(kinds)) == (20, 50)
    closed = {edge.get("name") for edge in net.root.iter("edge") if edge[0].get("disallow") and edge.get("name")}
    assert closed == {"Side"}


def test_a_town_has_our_movements_one_by_one(helsinki, tmp_path):
    net = Net(helsinki, tmp_path)
    assert net.movements() == net.ours()
    assert len(net.root.findall("tlLogic")) == (helsinki.network.junctions["control"] == "signal").sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["newport_wales.osm.pbf", "moscow.osm.gz"])
def test_a_city_has_our_movements_one_by_one(name, tmp_path):
    net = Net(imported(f"osm/{name}"), tmp_path)
    assert net.movements() == net.ours()


def test_without_sumo_the_command_says_how_to_get_it(tmp_path, monkeypatch):
    crossroads().study(tmp_path, CROSSING).save(tmp_path / "study")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("SUMO_HOME", str(tmp_path))
    said = geoplan("simulate", tmp_path / "study", "--out", tmp_path / "run", status=2).stderr
    assert "geoplan[sumo]" in said and "SUMO_HOME is" in said and not (tmp_path / "run").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_a_missing_system_library_is_named(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    said = "netconvert: error while loading shared libraries: libGL.so.1: cannot open shared object file"
    (tmp_path / "bin" / "netconvert").write_text(f"#!/bin/sh\necho '{said}'\nexit 127\n")
    (tmp_path / "bin" / "netconvert").chmod(0o755)
    monkeypatch.setenv("SUMO_HOME", str(tmp_path))
    with pytest.raises(gp.InputError, match=r"libGL\.so\.1\. On Debian, install: .*libgl1"):
        gp.export(crossroads().study(tmp_path, CROSSING), tmp_path / "sumo", format="sumo")


def test_runs_and_networks_without_junctions_are_refused(tmp_path):
    study = crossroads().study(tmp_path, CROSSING)
    for source, message in (
        (gp.assign(study), "from a study"),
        (study.with_settings(network={"junction_model": False}), "link costs only"),
    ):
        with pytest.raises(gp.InputError, match=message):
            gp.export(source, tmp_path / "sumo", format="sumo")


@pytest.mark.parametrize("is_turn", [False, True])
def test_lorries_keep_to_their_own_streets_and_turns(tmp_path, is_turn):
    town = bypassed_town() if is_turn else bypassed_town(hgv="no")
    if is_turn:
        town.restriction(None, 1, 2, 2, {"restriction:hgv": "no_straight_on"})
    study = with_lorries(town.study(tmp_path, {(1, 4): 200}), {(1, 4): 100})
    net = Net(study.with_settings(demand={"periods": [{"hours": 0.1}]}), tmp_path)
    net.run("--device.rerouting.period", "5")
    trips = parse(net.folder / "trips.xml").getroot()
    by_bypass = Counter((one.get("vType"), float(one.get("routeLength")) > 1300) for one in trips.iter("tripinfo"))
    assert by_bypass == {("DEFAULT_VEHTYPE", False): 20, ("class.hgv", True): 10}


def test_buses_drive_their_route_but_stay_out_of_the_totals(tmp_path):
    study = with_route(bypassed_town(), [1, 4, 3], interval="2").study(tmp_path, {(1, 4): 200})
    study = study.with_settings(demand={"periods": [{"hours": 0.1}]})
    net = Net(study, tmp_path)
    net.run("--vehroute-output", "driven.xml")
    driven = [one for one in parse(net.folder / "driven.xml").iter("vehicle") if one.get("type") == "transit.2"]
    (bypass,) = study.network.links.query("name == 'Bypass' and from_node == 2")["link_id"]
    assert [one.find("route").get("edges").split()[1] for one in driven] == [str(bypass)] * 3
    run = gp.simulate(study, seeds=1)
    assert (run.summary["vehicles"], on_street(run, "West")) == (20, 20)
