"""A formula that crosses two sets with the same labels gets a note, unless it means to."""

import pytest

import modelkit
from modelkit.runner import prepare

MODEL = {
    "formulation": "algebra",
    "sets": {"site": ["a", "b"], "plant": ["b", "a"], "hour": [1, 2], "day": [1, 2, 3]},
    "parameters": {
        "room": {"dims": ["plant"], "values": [1, 2]},
        "distance": {"dims": ["site", "plant"], "values": 1},
        "need": {"dims": ["hour"], "values": 1},
        "growth": {"dims": ["day"], "values": 1},
    },
    "variables": {"x": {"dims": ["site"], "lower": 0}},
    "objective": {"minimize": "sum(x)"},
}


def crossings(case):
    job = prepare(case)
    job.build(job.load())
    return [note for note in job.context.notes if "combines every" in note]


def test_each_kind_of_formula_is_noted_and_meant_pairs_are_not(write_case):
    keys = {
        "variables": MODEL["variables"] | {"y": {"dims": ["site"], "upper": "sum(room * x0)"}},
        "parameters": MODEL["parameters"] | {"x0": {"dims": ["site"], "values": 1}},
        "expressions": {"product": "x * room"},
        "constraints": {
            "sides": "x <= room",
            "two_sided": "0 <= x <= room",
            "summed": "sum(x * room) <= 9",
            "matched": "x <= room[site]",
            "reused": "product <= 9",
            "over_both": "x - room <= distance",
            "where": {"expression": "x <= room", "where": "site != plant"},
            "condition": "sum(x * room, where=site != plant) <= 9",
            "with_itself": "x - x[plant] <= 1",
            "unlike": "x >= need",
            "range_in_range": "sum(x) * need <= growth",
        },
        "costs": {"fee": "sum(room * x)"},
        "objective": {"minimize": "sum(x / room)"},
    }
    assert [note.split()[0] for note in crossings(write_case(**MODEL | keys))] == [
        "variables.y.upper",
        "expressions.product",
        "constraints.sides",
        "constraints.two_sided",
        "constraints.summed",
        "costs.fee",
        "objective.minimize",
    ]


def test_the_note_gives_the_formula_that_matches_labels(write_case):
    def run(formula):
        return modelkit.run(
            write_case(
                formulation="system",
                time={"weight": 1},
                demands={"load": {"power": [6, 6]}},
                generators={"big": {"existing": 10}, "small": {"existing": 2}},
                grids={"mains": {"buy": 1, "existing": 50}},
                constraints={"derate": formula},
            )
        )

    crossed, matched = run("generation <= capacity"), run("generation <= capacity[generator]")
    assert "constraints.derate combines every generator with every component" in crossed.notes
    assert "x[generator]" in crossed.notes and "combines" not in matched.notes
    assert [crossed.objective, matched.objective] == pytest.approx([4, 0])
