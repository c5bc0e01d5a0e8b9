"""The server's services, asked without HTTP."""

import json

from servers import listed

from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.parsing.request import parse_request
from tdroute.jobs.server.services.dispatch import SERVICES, warm_up_services
from tdroute.jobs.server.settings import Limits
from tdroute.jobs.server.web.encoding import encoded, encoded_in_parts
from tdroute.storage.reader import open_store


def snapshot_of(path):
    warm_up_services(snapshot := Snapshot(open_store(path)))
    return snapshot


def ask(snapshot, service, places, query="depart=0"):
    request = parse_request(f"/{service}/v1/car/{listed(places)}", query, Limits())
    answer = SERVICES[service](snapshot, request)
    assert encoded(answer) == encoded_in_parts(answer)
    return json.loads(encoded(answer))


def leg_of(snapshot, *places, query=""):
    places = [(x / 1000, y / 1000) for x, y in places]
    return ask(snapshot, "route", places, f"depart=0&steps=true&annotations=true&{query}")["routes"][0][
        "legs"
    ][0]


def told(snapshot, *places, query=""):
    steps = leg_of(snapshot, *places, query=query)["steps"]
    return [
        " ".join(filter(None, (s["maneuver"]["type"], s["maneuver"].get("modifier"), s["name"])))
        for s in steps
    ]
