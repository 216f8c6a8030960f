"""The papers' small networks, which ship with geoplan."""

import functools
from dataclasses import replace

import geoplan as gp
from geoplan_data.capacity_cases import NETWORKS


@functools.cache
def case(name):
    return gp.import_study(NETWORKS / name)


def with_links(study, **columns):
    return replace(study, network=replace(study.network, links=study.network.links.assign(**columns)))
