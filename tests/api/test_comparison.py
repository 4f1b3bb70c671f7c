"""Studies side by side."""

import json

import numpy as np
import pytest

from simseek.search import evidence_of
from simseek_api.views import assets
from simseek_core import limits
from simseek_core.comparison import compare
from simseek_core.comparison.differences import differences
from tests.pictured import SIMULATORS, STUDIES, finished, searched


def compared(*searches):
    found = compare([evidence_of(search) for search in searches], [None] * len(searches))
    json.dumps(found.model_dump(), allow_nan=False)
    return found


def rows(found, title):
    (table,) = (table for table in found.answers if table.title == title)
    return {name: cells for name, *cells in table.rows}


def test_two_methods_share_a_figure_that_follows_each_ones_best_run():
    other = STUDIES["budget"] | {"method": "simplex", "stop": {"runs": 30}}
    searches = finished("budget"), searched(other, SIMULATORS["budget"])
    found = compared(*searches)
    (plot,) = found.plots
    assert [trace["name"] for trace in plot.figure["data"]] == ["A: budget", "B: budget"]
    for trace, search in zip(plot.figure["data"], searches, strict=True):
        best_so_far = np.minimum.accumulate([run.value for run in search.runs()])
        assert trace["y"] == best_so_far[np.array(trace["x"], int) - 1].tolist()
        assert (trace["x"][-1], trace["y"][-1]) == (len(best_so_far), search.result().best.value)
    shown = [float(cell.replace(",", "")) for cell in rows(found, "Parameters")["testing"]]
    assert shown == pytest.approx([s.result().best.params["testing"] for s in searches], rel=1e-4)
    assert found.differences.rows == [
        ["method.name", '"asd"', '"simplex"'],
        ["stop.runs", "80", "30"],
    ]
    assert "may not be comparable" not in plot.caption


def test_a_fit_stands_beside_a_posterior_of_the_same_parameters():
    found = compared(finished("fit"), finished("posterior"))
    assert all("95% interval" in cell for cell in rows(found, "Parameters")["rate"])
    assert rows(found, "Effects")["slower: half_life"][0] == ""
    assert found.notes[0].startswith("No progress is drawn for B: posterior")


def test_losses_on_other_data_are_drawn_with_a_caution():
    goal = STUDIES["fit"]["goal"] | {"sigma": {"left": 3, "gone": 3}}
    found = compared(finished("fit"), searched(STUDIES["fit"] | {"goal": goal}, SIMULATORS["fit"]))
    assert "may not be comparable" in found.plots[0].caption


@pytest.mark.parametrize("kind", STUDIES)
def test_any_goal_is_compared_with_another_and_with_a_study_that_has_not_begun(kind):
    found = compared(finished(kind), searched(STUDIES[kind], None, 0), finished("budget"))
    cells = [row[1:3] for table in found.answers for row in table.rows]
    assert any(own for own, _ in cells)
    assert not any(not_begun for _, not_begun in cells)


def test_values_that_differ_never_look_alike_and_come_first():
    data = list(range(500))
    first = {"a": {"own": 1, "x": 0.1 + 0.2, "same": 1.0}, "data": data}
    second = {"a": {"x": 0.3, "same": 1}, "data": [*data[:300], -1, *data[301:]]}
    found = differences([first, second])
    assert [key for key, *_ in found] == ["a.x", "data", "a.own"]
    assert all(one != other and len(one) < 120 for _, one, other in found)


def test_the_route_takes_two_to_six_studies_that_exist(http):
    ids = [http.post("/v1/studies", json=STUDIES["budget"]).json()["id"] for _ in range(7)]

    def get(*ids):
        return http.get("/v1/comparison", params={"study": ids})

    assert [each["summary"]["id"] for each in get(*ids[:6]).json()["studies"]] == ids[:6]
    for refused in (get(), get(ids[0], ids[0]), get(*ids)):
        assert (refused.status_code, "2 to 6" in refused.json()["detail"]) == (422, True)
    assert get(ids[0], "gone").status_code == 404
    assert f"MOST_COMPARED = {limits.COMPARED_STUDIES};" in assets.own("compare.js").text


def test_another_teams_study_cannot_be_compared(http):
    ids = [http.post("/v1/studies", json=STUDIES["budget"]).json()["id"] for _ in range(2)]
    token = http.post("/v1/tokens", json={"team": "others", "role": "viewer"}).json()["token"]
    headers = {"Authorization": f"Bearer {token}"}
    assert http.get("/v1/comparison", params={"study": ids}, headers=headers).status_code == 404
