import re
import runpy
import shlex
import tarfile

import pytest
import typer
from conftest import ROOT
from training import write_records

from kosumi import configs
from kosumi.agents.policy import PolicyOptions
from kosumi.agents.search.options import AlphaGoOptions, ZeroOptions
from kosumi.agents.spec import parse
from kosumi.cli.main import app
from kosumi.learners.config import stage_codes

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "nets/shipped/README.md"]


def test_the_page_of_keys_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run scripts/reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def blocks(language):
    for page in PAGES:
        found = re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        yield from (pytest.param(text, id=f"{page.stem}-{n}") for n, text in enumerate(found))


@pytest.mark.parametrize("program", list(blocks("python")))
def test_the_manuals_programs_run(program, tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    if "ray_session" in program:
        request.getfixturevalue("ray_cluster")
    games = write_records(tmp_path / "games.sgf", 9, 3)
    games.write_bytes(games.read_bytes().replace(b"RE[", b"BR[7d]WR[7d]RE["))
    with tarfile.open("games.tar.gz", "w:gz") as archive:
        archive.add(games.name)
    exec(program, {"__name__": "example"})
    assert bool(capsys.readouterr().out) >= ("print(" in program)


@pytest.mark.parametrize("script", list(blocks("sh")))
def test_the_manuals_commands_name_only_flags_keys_and_stages_that_exist(script, monkeypatch):
    monkeypatch.chdir(ROOT)
    options = {"alphago": AlphaGoOptions, "zero": ZeroOptions, "policy": PolicyOptions}
    for line in re.findall(r"(?:^|/|-- )kosumi (.*)", script.replace("\\\n", " "), re.MULTILINE):
        name, *words = shlex.split(line, comments=True)
        flags = {
            flag
            for p in typer.main.get_command(app).commands[name].params
            for flag in p.opts + p.secondary_opts
        }
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= flags
        if name == "train":
            preset = next((word for word in words if word in configs.presets()), "quick")
            stage_codes(configs.load(preset, [word for word in words if "=" in word]))
        for word in words if name != "train" else ():
            if re.match(r"(\w+=)?(alphago|zero|policy):", word):
                parse(word).options(options[parse(word).kind])
