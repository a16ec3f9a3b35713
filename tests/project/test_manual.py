import re
import shlex
import warnings

import pytest
from support import ROOT, run_python

import swarm_env
from baselines.rules import RULES
from swarm_cli.main import main
from swarm_env.presets import REWARD_WEIGHTS
from swarm_env.tasks import find_task
from training.runs.recipe import Recipe

PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}


WALKTHROUGH = "docs/start/paper.md"


@pytest.mark.parametrize(
    "page", [name for name, text in PAGES.items() if "```python" in text and name != WALKTHROUGH]
)
def test_the_snippets_of_a_page_run(page, tmp_path):
    snippets = re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL)
    code = "\n".join(snippets).replace("seed=0).learn(500_000)", "n_steps=64).learn(1)")
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    run_python("page.py", cwd=tmp_path)


@pytest.mark.heavy
def test_the_walkthrough_leads_to_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGES[WALKTHROUGH].replace("CASES = 100", "CASES = 3").replace("\\\n", "")
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(code, encoding="utf-8")
    less = {"train": "--steps=1", "tune": "--generations=1", "render": "--every=50"}
    less["evaluate"] = "--episodes=3"
    for program, *words in map(shlex.split, re.findall(r"^(?:python|swarm-env) .*", text, re.M)):
        if program == "python":
            run_python(*words, cwd=tmp_path)
        else:
            assert main([*words, less[words[0]]]) == 0
    table = (tmp_path / "table.tex").read_text(encoding="utf-8")
    assert "Training runs of ours: 3" in table
    assert len(re.findall(r"^ +ours & \S+ \[", table, re.M)) == 2


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", PAGES[page])
    assert [each for each in targets if not ((ROOT / page).parent / each).exists()] == []


@pytest.mark.parametrize("page", PAGES)
def test_the_scripts_that_a_page_names_exist(page):
    paths = re.findall(r"\b(?:examples|benchmarks)/\w+\.\w+", PAGES[page])
    assert [each for each in paths if not (ROOT / each).exists()] == []


def test_every_setting_term_parameter_and_option_is_described():
    settings = {
        n for task in swarm_env.task_names() for n in find_task(task).settings_type.model_fields
    }
    expected = {
        ("reference/settings", "guides/drone-and-sensing"): {*settings, *REWARD_WEIGHTS},
        ("guides/training",): set(Recipe.model_fields),
    }
    for name, rule in RULES.items():
        pages = f"reference/rules/{name}", "reference/rules/README"
        expected[pages] = set(rule.parameters_type.model_fields)
    for pages, names in expected.items():
        text = "".join(PAGES[f"docs/{page}.md"] for page in pages)
        assert {name for name in names if f"`{name}`" not in text} == set(), pages


@pytest.mark.parametrize("rule", RULES)
def test_a_rules_page_has_its_papers_recipe_which_keeps_agents_apart(rule, tmp_path):
    page = PAGES[f"docs/reference/rules/{rule}.md"].replace("\\\n", "")
    (command,) = re.findall(r"^swarm-env (evaluate .* --paper .*)", page, re.M)
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert main([*shlex.split(command), "--episodes=1", f"--out={tmp_path / 'a.md'}"]) == 0
    row = (tmp_path / "a.md").read_text(encoding="utf-8").split(f"| {rule}")[1].split("|")
    assert float(row[2].split()[0]) == 0
