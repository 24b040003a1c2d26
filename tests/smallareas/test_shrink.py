import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from rtm.smallareas.multilevel import fit
from tests.support import SAMPLES, naming, write

SYNTHETIC = runpy.run_path(str(SAMPLES / "synthetic-wards" / "synthesise.py"))


@pytest.mark.parametrize(
    ("wards", "people", "of_national", "of_raw"),
    [(253, 25_000, 0.72, 0.78), (500, 5_000, 0.90, 0.50), (253, 200_000, 0.36, 1)],
)
def test_shrinking_beats_both_other_starts(rtm, wards, people, of_national, of_raw):
    SYNTHETIC["write"](".", *SYNTHETIC["synthesise"](wards, people))
    rtm("shrink sample.csv --area ward --outcome car -o multilevel.csv")
    errors = {}
    for start in ("national", "sample-plus-half", "multilevel"):
        rtm(f"reconcile {start}.csv -m census.csv --method raking -o estimate.csv")
        errors[start] = rtm("score estimate.csv truth.csv").cells["rmse",]
    assert errors["multilevel"] <= min(
        of_national * errors["national"], of_raw * errors["sample-plus-half"]
    )


def test_planted_parameters_are_recovered():
    fitted = fit(SYNTHETIC["synthesise"](1500, 50_000)[1].astype(float))
    assert (fitted.area_sd, fitted.area_stratum_sd) == pytest.approx((0.5, 0.2), abs=0.025)
    assert fitted.typical[:, 0] == pytest.approx([0.128, 0.354, 0.590], abs=0.01)


def test_four_outcomes_in_any_order():
    random = np.random.default_rng(0)
    logits = (
        random.normal(0, 0.5, (3, 4))
        + random.normal(0, 0.4, (600, 1, 4))
        + random.normal(0, 0.2, (600, 3, 4))
    )
    counts = random.multinomial(300, np.exp(logits) / np.exp(logits).sum(-1, keepdims=True)).astype(
        float
    )
    fitted = fit(counts)
    assert (fitted.area_sd, fitted.area_stratum_sd) == pytest.approx(
        (0.4 * 2**0.5, 0.2 * 2**0.5), abs=0.025
    )
    assert fit(counts[..., ::-1]).proportions[..., ::-1] == pytest.approx(
        fitted.proportions, abs=1e-5
    )


@pytest.mark.parametrize("seed", range(4))
def test_without_area_effects_it_is_the_national_table(seed):
    sample = SYNTHETIC["synthesise"](400, 25_000, seed, 0, 0)[1].astype(float)
    national = sample.sum(axis=0) / sample.sum(axis=(0, 2))[:, None]
    assert np.sqrt(((fit(sample).proportions - national) ** 2).mean()) < 0.005


def test_thin_samples_always_give_proportions():
    random = np.random.default_rng(0)
    for trial in range(60):
        with naming(trial=trial):
            counts = (
                random.poisson(random.choice([0.2, 2, 50]), random.integers([1, 1, 2], [8, 4, 5]))
                * 1.0
            )
            counts *= random.random(counts.shape) < 0.7
            proportions = fit(counts).proportions
            assert (proportions > 0).all() and proportions.sum(axis=-1) == pytest.approx(1)


def test_areas_and_strata_without_a_sample_are_written(rtm):
    write(
        "s.csv",
        "ward,tenure,car,n\n1,own,no,10\n1,own,yes,30\n2,own,no,10\n2,own,yes,30\n3,rent,no,0\n",
    )
    cells = rtm("shrink s.csv --area ward --outcome car --report r.json").cells
    assert len(cells) == 12
    assert [
        cells[ward, tenure, "no"] for ward in "123" for tenure in ("own", "rent")
    ] == pytest.approx([0.25] * 6, abs=0.01)
    assert json.loads(Path("r.json").read_text("utf-8"))["area_sd"] < 0.01
    assert rtm("shrink s.csv --area wrd --outcome car --value n").fails(2, "nearest is 'ward'")


def test_a_name_beside_the_code_is_no_stratum(rtm):
    write(
        "s.csv",
        "code,name,car,n\nA,Abbey,yes,8\nA,Abbey,no,2\nB,Brook,yes,3\nB,Brook,no,7\nC,Castle,yes,5\n",
    )
    named, bare = (
        rtm(f"shrink s.csv{more} --area code --outcome car").cells for more in ("", "::ignore=name")
    )
    assert {(code, car): value for (code, _, car), value in named.items()} == bare and (
        "C",
        "Castle",
        "no",
    ) in named


def test_a_district_is_no_stratum_and_an_identifier_is_refused(rtm):
    wards = [("D1", "W1", 3, 20), ("D1", "W2", 9, 10), ("D2", "W3", 19, 4), ("D2", "W4", 12, 3)]
    write(
        "s.csv",
        "district,ward,car,n\n"
        + "".join(f"{d},{w},no,{no}\n{d},{w},yes,{yes}\n" for d, w, no, yes in wards),
    )
    nested, bare = (
        rtm(f"shrink s.csv{more} --area ward --outcome car").cells
        for more in ("", "::ignore=district")
    )
    assert nested == {(d, w, car): bare[w, car] for d, w, *_ in wards for car in ("no", "yes")}
    write("s.csv", "id,ward,car\n1,A,no\n2,A,yes\n3,B,no\n4,B,yes\n")
    assert rtm("shrink s.csv --area ward --outcome car --value none").fails(2, "::ignore=id")
