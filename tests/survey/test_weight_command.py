"""rtm weight, on surveys small enough to be weighted by hand."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import rtm as library
from tests.support import write

PEOPLE = "home,sex,tenure,income,w\n1,F,own,1,10\n1,M,own,2,10\n2,F,rent,3,30\n3,M,rent,4,20\n"
SEX = "sex,value\nF,80\nM,90\n"
BY_SEX = [20, 30, 60, 60]


def weighted(rtm, options="", people=PEOPLE, **targets):
    write("p.csv", people)
    margins = "".join(f" -m {write(f'{name}.csv', text)}" for name, text in targets.items())
    starts = "" if "--weight" in options else "--weight none"
    return rtm(f"weight p.csv {margins} {starts} {options}")


def weights(ran, column=-1):
    assert ran.status == 0, ran.err
    return [float(row[column]) for row in ran.rows[1:]]


def test_targets_with_nothing_but_a_column_of_errors_are_refused(rtm):
    assert weighted(rtm, errors="se\nse").fails(2, "errors.csv")


def test_every_record_and_column_comes_back_as_it_was(rtm):
    people = (
        'se,value,lower,sex,w\n007, a ,Total,F,10\n007, a ,Total,F,10\n1.50,"x,y",,M,30\n,,,M,60\n'
    )
    ran = weighted(rtm, "--weight w --strict", people, sex=SEX)
    assert ran.out.splitlines() == [
        f"{line},{end}" for line, end in zip(people.splitlines(), ["final_weight", 40, 40, 30, 60])
    ]


@pytest.mark.parametrize(
    ("target", "options"),
    [
        (SEX + "Total,170\n", ""),
        ("sex,count\nM,90\nF,80\n", ""),
        ("F,M\n80,90\n", ""),
        ("variable,category,target\nsex,F,80\nsex,M,90\n", ""),
        ("sex,share\nF,47.0588235294%\nM,52.9411764706%\n", "--total 170"),
        ("sex,value\nF,0.472\nM,0.531\n", "--total 170"),
    ],
)
def test_forms_of_a_target(rtm, target, options):
    assert weights(weighted(rtm, f"--weight w {options}", t=target)) == pytest.approx(BY_SEX)


def test_shares_are_of_other_targets_or_else_of_the_start(rtm):
    shares = "sex,value\nF,50\nM,50\n"
    assert sum(weights(weighted(rtm, "--weight w", s=shares))) == pytest.approx(70)
    assert weights(weighted(rtm, s=shares)) == pytest.approx([1] * 4)
    assert weights(weighted(rtm, "-m s.csv::shares=no")) == pytest.approx([25] * 4)
    ran = weighted(rtm, s=shares, t="tenure,value\nown,60\nrent,20\n")
    assert weights(ran) == pytest.approx([30, 30, 10, 10])
    assert "s.csv: taken as shares of the total of t.csv" in ran.err


def test_shares_within_each_of_the_records_own_areas(rtm):
    stacked = "tenure,variable,category,target\n"
    stacked += "own,sex,F,25\nown,sex,M,75\nrent,sex,F,50\nrent,sex,M,50\n"
    assert weights(weighted(rtm, "--weight w", t=stacked)) == pytest.approx([5, 15, 25, 25])


def test_a_numeric_total_by_category(rtm):
    write("t.csv", "sex,income\nF,200\nM,300\n")
    ran = weighted(rtm, "--weight w -m t.csv::of=income --method linear")
    # x = w(1 + λ·income), where λ is the gap over Σ w·income².
    expected = [10 + 10 * 100 / 280, 10 + 20 * 200 / 360, 30 + 90 * 100 / 280, 20 + 80 * 200 / 360]
    assert weights(ran) == pytest.approx(expected)


def test_households_and_persons_from_one_stacked_file(rtm):
    write("t.csv", "variable,category,target\nsex,F,50\nsex,M,80\ntenure,own,20\ntenure,rent,90\n")
    both = "-m t.csv::where=variable=sex -m t.csv::where=variable=tenure::per=home"
    assert weights(weighted(rtm, f"--cluster home {both}")) == pytest.approx([20, 20, 30, 60])
    assert weighted(rtm, both).fails(2, "give --cluster home")


def test_a_missing_answer_keeps_its_weight(rtm):
    people = PEOPLE + "4,Refused,rent,-9,15\n"
    target = "sex,value\nF,80\nM,60\n"
    assert weighted(rtm, "", people, t=target).fails(2, "p.csv:6", "--unanswered 'sex=Refused'")
    ran = weighted(rtm, "--weight w --unanswered Refused", people, t=target)
    assert weights(ran) == pytest.approx([w * 140 / 85 for w in (10, 10, 30, 20, 15)])

    # Those who gave an income have the mean of 3.
    total = "variable,category,target\nincome,,510\n"
    *answered, other = weights(weighted(rtm, "--total 170 --unanswered income=-9", people, t=total))
    assert sum(w * y for w, y in zip(answered, [1, 2, 3, 4])) == pytest.approx(3 * sum(answered))
    assert sum(answered) + other == pytest.approx(170)


def test_a_lookup_merges_categories_and_need_not_list_no_answer(rtm):
    write("l.csv", "income,band\n1,low\n2,low\n3,high\n4,high\n")
    options = "--weight w --lookup l.csv --unanswered blank"
    ran = weighted(rtm, options, PEOPLE + "4,F,rent,,30\n", t="band,value\nlow,40\nhigh,100\n")
    assert weights(ran) == pytest.approx([14, 14, 42, 28, 42])


def test_replicates_have_their_own_bounds_and_may_fail_alone(rtm):
    people = "sex,w,r1,r2\nF,10,0,0\nF,30,40,0\nM,30,45,45\n"
    options = "--weight w --replicates 'r*' --upper 3x"
    assert weighted(rtm, options, people, t=SEX).fails(1, "replicate=r2: nobody with a weight")
    ran = weighted(rtm, f"{options} --keep-going", people, t=SEX)
    assert ran.status == 1
    assert [row[4:] for row in ran.rows] == [
        ["final_weight", "final_weight_r1", "final_weight_r2"],
        *(["20", "0", ""], ["60", "80", ""], ["90", "90", ""]),
    ]


def test_the_records_own_areas_may_fail_alone(rtm):
    target = "tenure,sex,value\nown,F,11\nown,M,12\nrent,F,300\nrent,M,20\n"
    ran = weighted(rtm, "--weight w --upper 2x --keep-going", t=target)
    assert [row[-1] for row in ran.rows[1:]] == ["11", "12", "", ""]
    assert "tenure=rent: the bounds are too tight" in ran.err
    assert "--upper 10x" in ran.err


def test_a_record_stays_if_any_of_its_weights_is_above_zero(rtm):
    people = "sex,w,r\nF,0,0\nF,0,1\nF,1,1\nM,1,1\n"
    ran = weighted(rtm, "--weight w --replicates r --drop-zeros", people, t=SEX)
    assert weights(ran) == pytest.approx([40, 40, 90])


def test_a_code_for_no_answer_is_matched_as_a_number(rtm):
    people = "id;income\na;1,50\nb;4,50\nc;-9,00\n"
    ran = weighted(
        rtm,
        "--total 30 --unanswered income=-9",
        people,
        t="variable,category,target,Remarks\nincome,,90,new\n",
    )
    assert ran.rows[1:] == [["a", "1.50", "10"], ["b", "4.50", "10"], ["c", "-9.00", "10"]]


def test_per_cents_are_never_counts(rtm):
    write("m.csv", "sex,value\nF,20%\n")
    assert weights(weighted(rtm, "--total 100 -m m.csv::partial")) == pytest.approx(
        [10, 40, 10, 40]
    )
    assert weighted(rtm, t="sex,value\nF,20%\nM,70%\n").fails(2, "they sum to 0.9")
    by_row = "tenure\\sex,F,M\nown,25%,75%\nrent,50%,50%\n"
    ran = weighted(rtm, "--weight w", t=by_row, i="variable,category,target\nincome,,210\n")
    assert weights(ran) == pytest.approx([5, 15, 25, 25])


class TestZones:
    ZONES = "zone,F,M\na,2,4\nb,6,2\nc,2,2\n"

    def test_each_record_gets_a_weight_in_each(self, rtm):
        ran = weighted(rtm, "--upper 2x", z=self.ZONES)
        assert [row[0] for row in ran.rows[:6]] == ["zone", "a", "a", "a", "a", "b"]
        assert weights(ran) == pytest.approx([1, 2, 1, 2, 3, 1, 3, 1, 1, 1, 1, 1])

    def test_tracts_link_them_and_the_order_stays(self, rtm):
        write("l.csv", "zone,tract\na,T\nb,U\nc,T\n")
        tracts = "tract,tenure,value\nT,own,1\nT,rent,9\nU,own,6\nU,rent,2\n"
        ran = weighted(rtm, "--lookup l.csv", z=self.ZONES, t=tracts)
        expected = [0.2, 0.4, 1.8, 3.6, 4.5, 1.5, 1.5, 0.5, 0.2, 0.2, 1.8, 1.8]
        assert weights(ran) == pytest.approx(expected)

        ran = weighted(rtm, "--lookup l.csv --round 0 --expand --strict", z=self.ZONES, t=tracts)
        assert weights(ran) == [1] * 18
        assert sum(row[0] in "ac" and row[3] == "own" for row in ran.rows) == 1

    def test_a_zone_may_draw_on_its_own_type(self, rtm):
        write("l.csv", "zone,tenure\na,own\nb,rent\nc,own\n")
        ran = weighted(rtm, "--lookup l.csv", z=self.ZONES)
        assert [row[1] for row in ran.rows[1:]] == list("112311")
        assert weights(ran) == pytest.approx([2, 4, 6, 2, 2, 2])

    def test_later_targets_give_way(self, rtm):
        write("h.csv", "zone,tenure,value\na,own,2\n")
        people = "home,tenure,sex\n1,own,F\n2,own,F\n2,own,F\n2,own,F\n2,own,F\n"
        write("s.csv", "zone,sex,value\na,F,4\n")
        options = "--cluster home -m h.csv::per=home -m s.csv --round 0"
        ran = weighted(rtm, options, people)
        assert sum(weights(ran)[:2]) == 2
        assert "warning: zone=a: whole weights miss (zone=a, sex=F) in s.csv" in ran.err


@pytest.mark.parametrize(
    ("options", "target", "status", "words"),
    [
        ("", SEX + "X,5\n", 2, ["t.csv:4: no record has sex 'X'", "--lookup"]),
        ("", "sex,value\nFem,8\nM,9\n", 2, ["no record has sex 'Fem'", "spell it"]),
        ("", "sex,tenure,value\nF,own,8\nM,rent,9\n", 2, ["has no record for", "::partial"]),
        ("--total 172", SEX, 1, ["a gap of 2", "--max-gap X"]),
        ("--total 400", SEX, 1, ["t.csv::per=COLUMN and --cluster COLUMN"]),
        ("--cluster tenure --weight w", SEX, 2, ["p.csv:5: tenure=rent has another 'w' on line 4"]),
        ("--into w", SEX, 2, ["has a column 'w' already"]),
        ("--weight weight", SEX, 2, ["has no column 'weight'"]),
        ("--expand", SEX, 2, ["--round 0"]),
        ("-o x.px", SEX, 2, ["not records"]),
    ],
)
def test_failures(rtm, options, target, status, words):
    assert weighted(rtm, options, t=target).fails(status, *words)


def test_totals_far_apart_have_no_suspect_but_a_slip(rtm):
    assert "suspect" not in weighted(rtm, "--total 400", t="sex,value\nF,81\nM,96\n").err
    assert "a digit dropped" in weighted(rtm, "--total 400", t="sex,value\nF,23\nM,187\n").err


def test_rounded_targets_are_scaled_to_the_first(rtm):
    assert sum(weights(weighted(rtm, "--total 172 --max-gap 2", t=SEX))) == pytest.approx(172)


def test_reports(rtm):
    weighted(rtm, "--weight w --report r.json --report r.html", t=SEX)
    report = json.loads(Path("r.json").read_text("utf-8"))
    effective = 170**2 / (400 + 900 + 2 * 3600)
    expected = {"n": 4, "effective_n": effective, "design_effect": 4 / effective}
    expected |= {"weight_min": 20, "weight_max": 60, "starting_design_effect": 4 * 1500 / 70**2}
    assert report["weights"] == pytest.approx(
        expected | {"factor_min": 2, "factor_max": 3, "at_bounds": 0}
    )
    assert [(each["before"], each["after"]) for each in report["margins"]] == [(40, 80), (30, 90)]
    assert "chi_square" not in report
    page = Path("r.html").read_text("utf-8")
    assert "Histogram" in page
    assert "Chi-square" not in page


class TestFormats:
    @pytest.fixture(autouse=True)
    def _target(self, rtm):
        write("t.csv", SEX)

    @pytest.mark.parametrize("kind", ["dta", "sav"])
    def test_value_labels_stay(self, rtm, kind):
        frame = pd.DataFrame({"sex": [1, 2, 1, 2], "x": [0.5, None, 2, 3], "w": [10, 10, 30, 20]})
        labels = {"sex": {1: "F", 2: "M"}}
        getattr(pyreadstat, f"write_{kind}")(frame, f"p.{kind}", variable_value_labels=labels)
        assert rtm(f"weight p.{kind} --weight w -m t.csv -o out.{kind}").status == 0
        found, metadata = getattr(pyreadstat, f"read_{kind}")(f"out.{kind}")
        pd.testing.assert_frame_equal(
            found, frame.assign(final_weight=np.array(BY_SEX, float)), check_dtype=False
        )
        assert metadata.variable_value_labels == labels

    def test_dates_show_in_other_formats_and_missing_codes_do_not(self, rtm):
        frame = pd.DataFrame({"sex": ["F", "M"], "day": [date(2024, 1, 5)] * 2, "x": [-9, 2.5]})
        pyreadstat.write_sav(frame, "p.sav", missing_ranges={"x": [-9]})
        assert rtm("weight p.sav -m t.csv").rows[1] == ["F", "2024-01-05", "", "80"]
        assert json.loads(rtm("weight p.sav -m t.csv --format json").out)[0]["x"] is None

    def test_parquet_keeps_its_types(self, rtm):
        columns = {
            "sex": pa.array(["F", "M", "F", "M"]).dictionary_encode(),
            "w": pa.array([10, 10, 30, 20], pa.int8()),
            "day": pa.array([1, None, 3, 4], pa.int32()).cast(pa.date32()),
            "many": pa.array([[1], [], None, [2, 3]]),
        }
        pq.write_table(pa.table(columns), "p.parquet")
        assert rtm("weight p.parquet --weight w -m t.csv -o out.parquet").status == 0
        assert pq.read_table("out.parquet").drop_columns("final_weight") == pq.read_table(
            "p.parquet"
        )

    def test_numbers_in_text_become_numbers_but_codes_do_not(self, rtm):
        write("p.csv", "code,x,sex\n007,1.5,F\n008,,M\n")
        assert rtm("weight p.csv -m t.csv -o out.xlsx").status == 0
        assert rtm("weight out.xlsx -m t.csv --weight none --into again -o out.parquet").status == 0
        assert [cell.value for cell in openpyxl.load_workbook("out.xlsx").active[2]] == [
            "007",
            1.5,
            "F",
            80,
        ]
        assert pq.read_table("out.parquet")["x"].to_pylist() == [1.5, None]


class TestPython:
    TARGETS = ({"sex": {"F": 80, "M": 90}},)

    @pytest.mark.parametrize(
        "index",
        [
            [9, 9, 3, 1],
            pd.Index(list("dcba"), name="sex"),
            pd.MultiIndex.from_product([[2, 1], ["x", "y"]], names=["a", "b"]),
        ],
    )
    def test_weights_are_on_the_frames_own_index(self, index):
        people = pd.DataFrame({"sex": list("FMFM"), 7: [10, 10, 30, 20]}, index=index)
        found = library.weight(people, self.TARGETS, weight=7)
        expected = pd.Series(BY_SEX, people.index, float, "final_weight")
        pd.testing.assert_series_equal(found.weights, expected)
        pd.testing.assert_frame_equal(found.table, people.assign(final_weight=expected.to_numpy()))

    def test_polars_paths_and_zones(self, rtm):
        write("p.csv", PEOPLE)
        found = library.weight(pl.scan_csv("p.csv"), self.TARGETS, weight="w")
        assert found.weights.to_list() == pytest.approx(BY_SEX)

        found = library.weight("p.csv", write("z.csv", TestZones.ZONES), weight="none")
        assert list(found.weights["b"]) == pytest.approx([3, 1, 3, 1])
        assert list(found.table.columns[[0, 1, -1]]) == ["zone", "home", "final_weight"]

    def test_a_grouped_series_and_numbered_zones(self):
        people = pd.DataFrame({"sex": list("FMFM"), "a": [1, 1, 2, 2], "b": [2, 1, 2, 1], "w": 1})
        found = library.weight(people, [3 * people.groupby(["sex", "a"])["w"].sum()], weight="w")
        assert list(found.weights) == pytest.approx([3] * 4)
        zones = pd.DataFrame({"zone": [1, 2], "F": [4, 6], "M": [2, 2]})
        assert list(library.weight(people, zones, weight="w").weights["2"]) == pytest.approx(
            [3, 1, 3, 1]
        )

    def test_remedies_are_in_python(self):
        people = pd.DataFrame({"sex": ["F", "M", None]})
        with pytest.raises(library.InputError, match="give unanswered='blank'"):
            library.weight(people, self.TARGETS)
        with pytest.raises(library.InfeasibleError, match=r"rtm\.Target\(\.\.\., per=COL\)"):
            library.weight(people[:2], self.TARGETS, total=400)


def test_advice_names_the_file_and_not_its_column_of_totals(rtm):
    persons = "sex,own,rent,Total\nF,10,10,20\nM,10,10,20\n"
    ran = weighted(rtm, "--cluster home", persons=persons, homes="tenure,value\nown,10\nrent,20\n")
    assert ran.fails(1, "persons.csv::of=COLUMN")
    assert "(total)::" not in ran.err


class TestInCombination:
    HOMES = "home,sex,tenure\n1,F,own\n1,M,own\n2,F,rent\n3,M,rent\n4,M,own\n5,F,own\n"

    def test_shares_of_people_beside_counts_of_homes(self, rtm):
        """The sample has 6 people in 5 homes, and the targets are those of 100 such samples."""
        write("tenure.csv", "tenure,value\nown,300\nrent,200\n")
        write("sex.csv", "sex,value\nF,0.5\nM,0.5\n")
        targets = "-m tenure.csv::per=home -m sex.csv"
        ran = rtm(f"weight {write('h.csv', self.HOMES)} --cluster home {targets}")
        assert weights(ran) == pytest.approx([100] * 6)
        assert "scaled to tenure.csv" in ran.err

    def test_a_weight_of_0_is_held_to_no_plain_bound(self, rtm):
        write("r.csv", "sex,w\nF,0\nF,10\nF,30\n")
        write("sex.csv", "sex,value\nF,40\n")
        ran = rtm("weight r.csv --weight w -m sex.csv --lower 12")
        assert weights(ran) == pytest.approx([0, 12, 28])

    def test_a_target_may_be_by_a_column_called_se(self, rtm):
        write("r.csv", "id,se\n1,a\n2,a\n3,b\n")
        write("se.csv", "se,value\na,10\nb,20\n")
        assert weights(rtm("weight r.csv -m se.csv")) == pytest.approx([5, 5, 20])


class TestPartialShares:
    """The starting weights are 10 and 30 for women, and 10 and 20 for men."""

    WOMEN = "sex,value\nF,20%\n"

    def test_their_total_is_held(self, rtm):
        write("p.csv", PEOPLE)
        ran = rtm(f"weight p.csv --weight w -m {write('f.csv', self.WOMEN)}::partial")
        assert weights(ran) == pytest.approx([14 / 4, 56 / 3, 14 * 3 / 4, 56 * 2 / 3])

    @pytest.mark.parametrize("other", ["own,30%\nrent,70%\n", "own,30%\n"])
    def test_beside_other_shares(self, rtm, other):
        write("p.csv", PEOPLE)
        write("f.csv", self.WOMEN)
        write("t.csv", f"tenure,value\n{other}")
        partial = "" if "rent" in other else "::partial"
        found = np.array(
            weights(rtm(f"weight p.csv --weight w -m f.csv::partial -m t.csv{partial}"))
        )
        assert [found.sum(), found[::2].sum(), found[:2].sum()] == pytest.approx([70, 14, 21])

    def test_of_people_beside_counts_of_homes_in_each_zone(self, rtm):
        write("h.csv", TestInCombination.HOMES)
        write("t.csv", "zone,own,rent\na,300,200\nb,30,20\n")
        write("f.csv", "zone,sex,value\na,F,45%\nb,F,55%\n")
        records = pd.read_csv("h.csv")
        targets = [
            library.Target("t.csv", per="home"),
            "f.csv::partial",
        ]
        found = library.weight(records, targets, cluster="home").weights
        assert list(found.sum()) == pytest.approx([600, 60])
        assert list(found[records["sex"] == "F"].sum()) == pytest.approx([270, 33])

    def test_a_grid_may_leave_its_last_column_free(self, rtm):
        ran = weighted(rtm, "--weight w --total 100", f="zone\\sex,F,M\na,20%,\n")
        assert weights(ran) == pytest.approx([5, 80 / 3, 15, 160 / 3])

    def test_bare_fractions_get_a_warning(self, rtm):
        assert "all below 1" in weighted(rtm, "--weight w", f="sex,value\nF,0.2\nM,\n").err

    def test_crossed_ones_may_be_meant_within_groups(self, rtm):
        shares = "tenure,sex,value\nown,F,30%\nrent,F,40%\nown,M,\nrent,M,\n"
        assert weighted(rtm, "--weight w", f=shares).fails(2, "or of each tenure")


def test_shares_within_groups_follow_the_shares_of_the_groups(rtm):
    within = "tenure,sex,value\nown,F,25%\nown,M,75%\nrent,F,50%\nrent,M,50%\n"
    ran = weighted(rtm, "--weight w --total 100", a=within, b="tenure,value\nown,40%\nrent,60%\n")
    assert weights(ran) == pytest.approx([10, 30, 30, 30])
