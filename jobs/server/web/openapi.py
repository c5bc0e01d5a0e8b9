"""The OpenAPI description. Its parameters are those that the server reads."""

from typing import Any

from tdroute.jobs.server.parsing.parameters import PARAMETERS

Schema = dict[str, Any]

_NUMBER, _TEXT = {"type": "number"}, {"type": "string"}
_SUMMARIES = {
    "route": "The fastest route through two or more places. Each leg leaves when the last one ends.",
    "trip": "The route through some places in the order that ends soonest.",
    "match": "The routes that a trace of pings has followed, and each ping's point on them or null.",
    "table": "The seconds or metres of the fastest routes between places; null where no road leads.",
    "nearest": "The point of one place on its own road, and those on the next nearest.",
    "profile": "The travel time between two places by departure, as a line through points, and the best departure.",
    "isochrone": "The areas within some travel times of one or more places, as GeoJSON, the largest first.",
}
_CODES = (
    *("InvalidUrl", "InvalidService", "InvalidVersion", "InvalidOptions", "InvalidQuery", "InvalidValue"),
    *("NoSegment", "NoRoute", "NoTrips", "NoMatch", "TooBig", "TooManyRequests"),
)


def description() -> Schema:
    paths = {f"/{name}/v1/{{profile}}/{{coordinates}}": _service(name) for name in PARAMETERS}
    paths |= {f"/{name}/v1/{{profile}}": _posted(name) for name in PARAMETERS}
    health = _object(code=_TEXT, data_version=_TEXT, stale=_list({"enum": ["index", "live"]}))
    facts = _object(code=_TEXT, build_id=_TEXT, bounds=_list(_NUMBER), exclude=_list(_TEXT), limits=_object())
    paths["/health"] = _get(
        "health", "Whether it serves, and which changed files it could not take up.", health
    )
    paths["/info"] = _get("info", "The index's facts, and the server's limits.", facts)
    about = {"title": "tdroute", "version": "1"}
    about["description"] = (
        "Exact time-dependent routing, by OSRM's protocol. Seconds, metres, and longitude first."
    )
    return {"openapi": "3.1.0", "info": about, "paths": paths, "components": {"schemas": _shared()}}


def _service(name: str) -> Schema:
    in_path = {
        "profile": ("Any word, which may be followed by @ and the departure.", "car@08:30"),
        "coordinates": ("lon,lat;lon,lat, or polyline(...), or polyline6(...).", "9.96,50;10.04,50"),
    }
    parameters: list[Schema] = [
        {
            "name": key,
            "in": "path",
            "required": True,
            "description": meaning,
            "schema": _TEXT,
            "example": example,
        }
        for key, (meaning, example) in in_path.items()
    ]
    for key, each in PARAMETERS[name].items():
        meaning = f"{each.meaning} Takes {each.expects}."
        parameters.append({"name": key, "in": "query", "description": meaning, "schema": each.schema})
    path = _get(name, _SUMMARIES[name], _object(code={"const": "Ok"}, data_version=_TEXT, **_answers()[name]))
    path["get"]["parameters"] = parameters
    path["get"]["responses"] |= {
        "400": _response("The request cannot be answered.", _named("Error")),
        "429": _response("Too many requests are waiting.", _named("Error")),
    }
    return path


def _posted(name: str) -> Schema:
    """The same service, with all but the profile in a JSON body."""
    operation, keys = _service(name)["get"], dict[str, Schema]()
    profile, *others = operation["parameters"]
    for each in others:
        keys[each["name"]] = {"description": f"{each['description']} A list may be an array."}
    body = _response("The coordinates and parameters", _object(**keys) | {"required": ["coordinates"]})
    return {"post": operation | {"operationId": f"post_{name}", "parameters": [profile], "requestBody": body}}


def _answers() -> dict[str, Schema]:
    waypoints, table = _list(_named("Waypoint")), _list(_list({"type": ["number", "null"]}))
    best = _object(depart=_NUMBER, depart_at=_TEXT, duration=_NUMBER, saving=_NUMBER)
    area = _object(type={"const": "Feature"}, geometry=_object(), properties=_object(within=_NUMBER))
    numbers = _list(_NUMBER)
    return {
        "route": {"routes": _list(_named("Route")), "waypoints": waypoints},
        "trip": {"trips": _list(_named("Route")), "waypoints": waypoints},
        "match": {
            "matchings": _list(_named("Route")),
            "tracepoints": _list({"oneOf": [_named("Waypoint"), {"type": "null"}]}),
        },
        "table": {"durations": table, "distances": table, "fallback_speed_cells": table}
        | {"sources": waypoints, "destinations": waypoints},
        "nearest": {"waypoints": waypoints},
        "profile": {
            "times": numbers,
            "durations": numbers,
            "changes": numbers,
            "best": best,
            "waypoints": waypoints,
        },
        "isochrone": {
            "type": {"const": "FeatureCollection"},
            "features": _list(area),
            "waypoints": waypoints,
        },
    }


def _shared() -> dict[str, Schema]:
    numbers, nodes = _list(_NUMBER), _list({"type": ["integer", "string"]})
    line = {"oneOf": [_TEXT, _object(type={"const": "LineString"}, coordinates=_list(numbers))]}
    costs = {"duration": _NUMBER, "weight": _NUMBER, "distance": _NUMBER}
    times = {"depart": _NUMBER, "arrive": _NUMBER, "depart_at": _TEXT, "arrive_at": _TEXT}
    bearings = {"bearing_before": _NUMBER, "bearing_after": _NUMBER}
    maneuver = _object(type=_TEXT, modifier=_TEXT, location=numbers, exit=_NUMBER, **bearings)
    crossing = _object(
        location=numbers, bearings=numbers, entry=_list({"type": "boolean"}), classes=_list(_TEXT)
    )
    annotation = _object(nodes=nodes, speed=numbers, datasources=numbers, **dict.fromkeys(costs, numbers))
    words = dict.fromkeys(("name", "ref", "destinations", "exits", "mode", "driving_side"), _TEXT)
    indexes = dict.fromkeys(("matchings_index", "alternatives_count", "trips_index"), _NUMBER)
    return {
        "Error": _object(
            code={"enum": list(_CODES)},
            message=_TEXT,
            cut_off={"enum": ["start", "goal", "both"]},
        ),
        "Waypoint": _object(
            location=numbers,
            name=_TEXT,
            distance=_NUMBER,
            hint=_TEXT,
            nodes=nodes,
            waypoint_index={"type": ["integer", "null"]},
            **indexes,
        ),
        "Route": _object(
            legs=_list(_named("Leg")), geometry=line, weight_name=_TEXT, confidence=_NUMBER, **costs, **times
        ),
        "Leg": _object(
            steps=_list(_named("Step")), summary=_TEXT, annotation=annotation, geometry=line, **costs
        ),
        "Step": _object(geometry=line, maneuver=maneuver, intersections=_list(crossing), **words, **costs),
    }


def _get(name: str, summary: str, answer: Schema) -> Schema:
    return {"get": {"operationId": name, "summary": summary, "responses": {"200": _response("Ok", answer)}}}


def _response(meaning: str, schema: Schema) -> Schema:
    return {"description": meaning, "content": {"application/json": {"schema": schema}}}


def _object(**properties: Any) -> Schema:
    return {"type": "object", "properties": properties}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _named(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}
