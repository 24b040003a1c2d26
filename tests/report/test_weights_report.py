"""What a reviewer reads of some weights. Each figure here can be worked out by hand."""

import json
import re
from pathlib import Path

import pytest

from tests.support import write

PEOPLE = "home,sex,w,rep1\n1,F,10,0\n1,M,10,0\n2,F,30,40\n3,M,20,25\n4,M,0,0\n"


def text_of(name):
    page = Path(name).read_text("utf-8").partition("<body>")[2]
    return " ".join(re.sub("<[^>]*>", " ", page).split())


@pytest.fixture
def weigh(rtm):
    write("people.csv", PEOPLE)
    write("sex.csv", "sex,value\nF,60\nM,90\n")
    return lambda more: rtm(f"weight people.csv --weight w --report r.html --report r.json {more}")


def test_each_category_has_its_count_shares_and_miss(weigh):
    assert weigh("-m sex.csv").status == 0
    assert "sex=M 2 90 30 42.9% 90 60.0% 0" in text_of("r.html")
    women, _ = json.loads(Path("r.json").read_text("utf-8"))["margins"]
    shown = [women[key] for key in ("sample", "share_before", "share_after", "written")]
    assert shown == pytest.approx([2, 4 / 7, 0.4, 60])


def test_the_weights_before_and_after(weigh):
    weigh("-m sex.csv")  # 10, 10, 30 and 20 become 15, 30, 45 and 60
    page = text_of("r.html")
    assert "Smallest weight 10 15 Largest weight 30 60" in page
    assert f"Design effect {4 * 1500 / 70**2:.3g} {4 * 6750 / 150**2:.3g}" in page
    assert "from 1.5 to 3" in page
    assert Path("r.html").read_text("utf-8").count("Histogram of") == 2


def test_the_miss_is_that_of_the_whole_weights(weigh):
    write("sex.csv", "sex,value,se\nF,60.25,0.0001\nM,90,0.0001\n")
    assert weigh("-m sex.csv --round 0").status == 0
    assert "60 40.0% −0.25" in text_of("r.html")


def test_replicates_are_no_areas(weigh):
    weigh("-m sex.csv --replicates rep1")
    page = text_of("r.html")
    assert "Replicates 1" in page and "Areas" not in page


def test_a_synthetic_population_counts_its_households(weigh):
    write("homes.csv", "zone,value\nA,7\nB,5\n")
    write("sex.csv", "zone,sex,value\nA,F,4\nA,M,5\nB,F,3\nB,M,3\n")
    more = "--cluster home -m homes.csv::per=home -m sex.csv --round 0 --expand"
    assert weigh(more).status == 0
    page = text_of("r.html")
    assert "Records in the sample 5 Clusters by home 4 Areas 2" in page
    assert re.search(r"by home \S+ 12 Population of records \S+ 15 ", page)
    assert "3 50.0% 0 zone=B, sex=M" in page


@pytest.mark.parametrize(("variance", "is_shown"), [("equal", False), ("4", True)])
def test_a_p_value_needs_variances_that_the_user_gave(rtm, variance, is_shown):
    write("t.csv", "sex,value\nF,10\nM,12\n")
    rtm(f"reconcile t.csv --total 24 --variance {variance} --report r.html")
    assert ("p-value 0.48" in text_of("r.html")) == is_shown  # of 2²/8, with 1 degree of freedom
    assert ("p-value" in text_of("r.html")) == is_shown
