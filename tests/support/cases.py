"""The papers' small networks, which ship with geoplan."""

import functools
from dataclasses import replace
from pathlib import Path

import geoplan as gp
import geoplan_data

NETWORKS = Path(geoplan_data.__file__).parent / "networks"


@functools.cache
def case(name):
    return gp.import_study(NETWORKS / name)


def with_links(study, **columns):
    return replace(study, network=replace(study.network, links=study.network.links.assign(**columns)))
