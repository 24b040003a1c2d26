"""What moved, what was scaled, and how a result was made."""

import gzip
import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rtm as library
from tests.support import SAMPLES, margins_of, shell, write

# Under least squares, a row's change is shared out in proportion to its cells.
TABLE = "r,c,value\nx,p,4\ny,p,100\nx,q,16\ny,q,0\n"
ROWS = "r,value\nx,30\ny,90\n"


def reported(rtm, command):
    ran = rtm(f"{command} --report r.json")
    assert ran.status == 0, ran.err
    return json.loads(Path("r.json").read_text("utf-8"))


class TestChanges:
    def test_each_cell_in_the_order_of_the_table(self, rtm):
        ran = rtm(f"reconcile {write('t.csv', TABLE)} -m {write('m.csv', ROWS)} --changes c.csv")
        assert ran.status == 0
        assert Path("c.csv").read_text("utf-8").splitlines() == [
            "r,c,before,after,change,percent,z",
            "x,p,4,6,2,50,1",
            "y,p,100,90,-10,-10,-1",
            "x,q,16,24,8,50,2",
            "y,q,0,0,0,,",
        ]

    def test_added_areas_and_several_tables(self, rtm):
        write("t.csv", "c,value\np,1\nq,4\n")
        write("m.csv", "ward,p,q\na,2,8\nb,1,2\n")
        assert rtm("reconcile t.csv -m m.csv --changes c.csv").status == 0
        assert Path("c.csv").read_text("utf-8").splitlines()[-1] == "b,q,4,2,-2,-50,-1"

        write("u.csv", "c,value\nq,4\np,9\n")
        rule = "--rule 't[] = u[] for each c' --variance 4"
        assert rtm(f"reconcile t.csv u.csv {rule} --output-dir o --changes c.csv").status == 0
        lines = Path("c.csv").read_text("utf-8").splitlines()
        assert (lines[0][:14], lines[1]) == ("table,c,before", "t,p,1,5,4,400,2")

    def test_a_negative_cell_that_rises_has_a_positive_per_cent(self, rtm):
        write("t.csv", "r,value\nx,-4\ny,12\n")
        assert rtm("reconcile t.csv --total 12 --changes c.csv").status == 0
        assert Path("c.csv").read_text("utf-8").splitlines()[1] == "x,-4,-3,1,25,0.5"

    def test_areas_keep_their_labels_from_chunk_to_chunk(self, rtm, monkeypatch):
        monkeypatch.setattr("rtm.plan.chunks.MAX_CHUNK_AREAS", 1)
        write("t.csv", "c,value\np,1\nq,4\n")
        write("m.csv", "ward,p,q\na,2,8\nb,1,2\n")
        assert rtm("reconcile t.csv -m m.csv --changes c.csv").status == 0
        assert [line[0] for line in Path("c.csv").read_text("utf-8").splitlines()[1:]] == list(
            "aabb"
        )

    def test_a_failure_leaves_the_old_file(self, rtm):
        write("c.csv", "old")
        ran = rtm(f"reconcile {write('t.csv', TABLE)} --total -1 --method raking --changes c.csv")
        assert (ran.status, Path("c.csv").read_text("utf-8")) == (1, "old")
        assert rtm("reconcile t.csv --total 1 --changes t.csv").fails(2, "t.csv")
        assert rtm("reconcile t.csv --total 1 --changes -").fails(2, "standard output")

    def test_a_dimension_called_z_is_refused_in_any_of_several_tables(self, rtm):
        tables = " ".join(write(name, "z,value\nx,1\ny,2\n") for name in ("a.csv", "b.csv"))
        ran = rtm(f"reconcile {tables} --rule 'a[] = b[]' --output-dir o --changes c.csv")
        assert ran.fails(2, "two columns 'z'")

    def test_the_page_lists_them_by_three_measures(self, rtm):
        rtm(f"reconcile {write('t.csv', TABLE)} -m {write('m.csv', ROWS)} --report r.html")
        page = Path("r.html").read_text("utf-8")
        firsts = [
            page.split(f"<h3>By {by}</h3>")[1].split("<td>")[1] for by in ("size", "per cent", "z")
        ]
        assert firsts == ["r=y, c=p</td>", "r=x, c=p</td>", "r=x, c=q</td>"]


class TestTrail:
    def test_inputs_are_hashed_as_they_are_stored_even_from_a_pipe(self, tmp_path):
        packed = gzip.compress(ROWS.encode())
        write(tmp_path / "m.csv.gz", packed)
        write(tmp_path / "t.csv", TABLE)
        command = "rtm reconcile - -m m.csv.gz --rule '[c=q] <= 99' --report r.json"
        assert shell(f"cat t.csv | {command}", tmp_path).status == 0

        report = json.loads((tmp_path / "r.json").read_text("utf-8"))
        assert (report["command"], report["rtm_version"]) == (command, library.__version__)
        assert [(each["path"], each["sha256"]) for each in report["inputs"]] == [
            ("-", hashlib.sha256(TABLE.encode()).hexdigest()),
            ("m.csv.gz", hashlib.sha256(packed).hexdigest()),
        ]
        assert "layout=long" in report["inputs"][0]["read_as"][0]

    def test_a_scaled_margin_is_not_passed_off_as_the_users(self, rtm):
        write("t.csv", TABLE)
        write("c.csv", "c,value\np,20\nq,4\n")
        command = f"reconcile t.csv -m {write('m.csv', ROWS)} -m c.csv --scale-margins first"
        report = reported(rtm, f"{command} --report r.html")
        assert report["scaling"] == [{"of": "c.csv", "labels": {}, "factor": 5}]
        assert "<td>c=p</td><td>20</td><td>100</td>" in Path("r.html").read_text("utf-8")

    def test_factors_by_area_of_the_table_and_of_a_bias(self, rtm):
        write("t.csv", "c,value\np,1\nq,4\n")
        write("m.csv", "ward,p,q\na,2,8\nb,1,4\nc,10,5\n")
        assert reported(rtm, "reconcile t.csv -m m.csv --scale-table")["scaling"] == [
            {"of": "t.csv", "labels": {"ward": "a"}, "factor": 2},
            {"of": "t.csv", "labels": {"ward": "c"}, "factor": 3},
        ]
        write("q.csv", "quarter,value\n" + "".join(f"2020Q{q},1\n" for q in "1234"))
        write("y.csv", "year,value\n2020,10\n")
        assert reported(rtm, "benchmark q.csv -m y.csv --bias")["scaling"][0]["factor"] == 2.5
        added = reported(rtm, "benchmark q.csv -m y.csv --bias --variance equal --report r.html")
        assert added["scaling"][0]["added"] == 1.5
        scaled = reported(rtm, "benchmark q.csv -m y.csv --scale-margins table")["scaling"]
        assert scaled == [{"of": "y.csv", "labels": {}, "factor": 0.4}]

    def test_shares_of_a_survey(self, rtm):
        write("p.csv", "sex,w\nF,10\nM,40\n")
        write("s.csv", "sex,value\nF,0.5\nM,0.5\n")
        scaled = reported(rtm, "weight p.csv --weight w -m s.csv")["scaling"]
        assert scaled == [{"of": "s.csv", "labels": {}, "factor": 50}]


class TestRanking:
    def test_z_is_the_multiplier_over_its_standard_error(self, tmp_path):
        start = np.array([[10.0, 20], [30, 40]])
        margins = [
            library.Margin([33, 68], keep=0, variance=4),
            library.Margin([42, 61], keep=1, variance=9),
        ]
        result = library.reconcile(start, margins)
        result.report(tmp_path / "r.json")

        sums = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]])
        covariance = np.linalg.inv(sums * start.ravel() @ sums.T + np.diag([4, 4, 9, 9]))
        expected = np.concatenate(result.multipliers) / np.sqrt(np.diag(covariance))
        found = [
            each["z"] for each in json.loads((tmp_path / "r.json").read_text("utf-8"))["ranking"]
        ]
        assert found == pytest.approx(sorted(expected, key=abs, reverse=True), rel=1e-5)

    def test_an_inequality_is_ranked_only_if_it_binds(self, rtm):
        write("t.csv", "r,value\nx,100\ny,100\n")
        rules = "--rule 'cap: [r=x] <= 80' --rule 'floor: [r=y] >= 5'"
        [only] = reported(rtm, f"reconcile t.csv {rules}")["ranking"]
        assert (only["margin"], only["z"]) == ("cap", -2)

    def test_the_one_odd_area_among_many_is_found(self, rtm):
        write("t.csv", "c,value\np,100\nq,100\nr,100\n")
        wards = "".join(f"w{n},{400 if n == 17 else 101},100,99\n" for n in range(30))
        write("m.csv", "ward,p,q,r\n" + wards)
        first = reported(rtm, "reconcile t.csv -m m.csv --add ward")["ranking"][0]
        assert first["labels"] == {"ward": "w17", "c": "p"}

    def test_one_gross_error_does_not_smear_over_the_others(self, tmp_path):
        random = np.random.default_rng(0)
        truth = random.uniform(500, 1500, (60, 30))
        rows, columns = (
            library.Margin(m.values, keep=m.keep, variance=100) for m in margins_of(truth)
        )
        rows.values[7] += 60_000
        result = library.reconcile(random.normal(truth, np.sqrt(truth)), [rows, columns])
        result.report(tmp_path / "r.json")
        first, second, *_ = json.loads((tmp_path / "r.json").read_text("utf-8"))["ranking"]
        assert (first["margin"], first["labels"]) == ("margins[0]", {"0": "7"})
        assert first["z"] > 100
        assert abs(second["z"]) < 4


class TestPython:
    @pytest.fixture
    def result(self):
        table = pd.DataFrame({"r": ["<b>$x$", "y"], "value": [4, 100]})
        return library.reconcile_frame(table, [table.assign(value=[6, 90])])

    def test_it_prints_briefly_and_sums_itself_up(self, result):
        assert repr(result) == "<rtm.Result: 2 cells, verified under ls>"
        assert "r=y 100 90 -10 -10 -1" in " ".join(result.summary().split())

    def test_labels_stay_text_in_a_notebook(self, result):
        drawn = result._repr_html_()
        assert "r=&lt;b&gt;<span>$</span>x" in drawn
        assert "<b>" not in drawn

    def test_multipliers_have_their_labels(self, result):
        multipliers = result.labelled_multipliers["margins[0]"].set_index("r")["multiplier"]
        assert multipliers.to_dict() == pytest.approx({"<b>$x$": 0.5, "y": -0.1})

        turned = library.Margin([[2, 6], [4, 8]], keep=(1, 0))
        frame = library.reconcile(np.ones((2, 2)), [turned]).labelled_multipliers["margins[0]"]
        assert frame.set_index(["axis 0", "axis 1"])["multiplier"]["1", "0"] == pytest.approx(5)

    def test_weights_report_too_and_no_input_is_overwritten(self, tmp_path):
        survey = SAMPLES / "survey"
        weights = library.weight(survey / "people.csv", [survey / "sex.csv"], weight="weight")
        weights.report(tmp_path / "w.html")
        assert "sex.csv" in (tmp_path / "w.html").read_text("utf-8")
        assert "design_effect 1.04" in weights.summary()

        table = write(str(tmp_path / "t.json"), '[{"r": "x", "value": 1}, {"r": "y", "value": 2}]')
        with pytest.raises(library.InputError, match="t.json"):
            library.reconcile_frame(table, total=6).report(table)
