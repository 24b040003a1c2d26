"""The examples in the README, the manual and the help are run, as is every sample's Makefile."""

import re
import shutil

import click
import pytest

from rtm.cli import MODULE_OF_COMMAND
from rtm.cli import rtm as group
from tests.support import PAPER_INPUT, ROOT, SAMPLES, shell, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(language):
    """Each stands alone, but the tutorial's go on from one another."""
    found = []
    for page in PAGES:
        of_page = re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        if page == TUTORIAL and of_page:
            of_page = ["".join(of_page)]
        found += [(page, block) for block in of_page]
    return pytest.mark.parametrize(("page", "block"), found, ids=[page.stem for page, _ in found])


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "samples", ignore=shutil.ignore_patterns("out"))
    return tmp_path


@blocks("sh")
def test_commands_succeed(checkout, page, block):
    ran = shell(f"set -e\n{block}", checkout)
    assert ran.status == 0, ran.err


@blocks("console")
def test_transcripts_are_true(checkout, page, block):
    commands = re.findall(r"^\$ (.*)", block, re.MULTILINE)
    folder = checkout / "samples" / "troubles" if page.name == "troubleshooting.md" else checkout
    assert shell("exec 2>&1\n" + "\n".join(commands), folder).out == re.sub(
        r"^\$ .*\n", "", block, flags=re.MULTILINE
    )


@blocks("python")
def test_python(page, block):
    assert "assert" in block
    exec(block, {})


@pytest.mark.parametrize("sample", sorted(path.parent.name for path in SAMPLES.glob("*/Makefile")))
@pytest.mark.thorough
def test_samples(checkout, sample):
    ran = shell("make -j2 check", checkout / "samples" / sample)
    assert ran.status == 0, ran.out + ran.err


@pytest.mark.parametrize("command", MODULE_OF_COMMAND)
def test_help_ends_with_an_example_that_works(rtm, tmp_path, command):
    for sample in (
        "deming-stephan",
        "survey",
        "quarterly",
        "simpson-tranmer",
        "simpson-tranmer/printed",
        "lutjohann/printed",
    ):
        shutil.copytree(SAMPLES / sample, tmp_path, dirs_exist_ok=True)
    write("rtmdat", PAPER_INPUT)
    write("sample.csv", "ward,car,value\na,no,3\na,yes,9\nb,no,7\nb,yes,2\n")
    example = rtm(f"{command} -h").out.splitlines()[-1]
    assert f"rtm {command} " in example and shell(example).status == 0


def test_the_reference_has_every_option_and_no_other():
    commands = [group.get_command(click.Context(group), name) for name in MODULE_OF_COMMAND]
    options = {
        name
        for command in commands
        for option in command.params
        for name in option.opts
        if name.startswith("--")
    }
    assert set(
        re.findall(r"--[a-z-]*[a-z]", (ROOT / "docs" / "reference.md").read_text("utf-8"))
    ) == options | {"--help"}


def test_the_readme_shows_the_real_listing_and_the_test_command_of_ci(rtm):
    readme = PAGES[0].read_text("utf-8")
    install, test = re.search(r"```bash\n(.*)\n(.*)\n```", readme).groups()
    assert all(
        line in readme for line in rtm(f"exact {ROOT / install.split()[-1]}").out.splitlines()[-6:]
    )
    assert test in (ROOT / ".ci" / "run").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        assert (
            not anchor
            or f"## {anchor.replace('-', ' ')}\n"
            in (page.parent / target).read_text("utf-8").lower()
        )
