from irl_nav import load_model, save_model
from irl_nav.trajectory.scorer import Scorer
from support.command import run


def test_it_says_what_the_shipped_model_has_learned(tmp_path, capsys):
    assert run("explain", "shipped", "--out", tmp_path) is None
    said = capsys.readouterr().out
    assert "the right" in said and "as much as it may" in said
    assert "<table>" in (tmp_path / "index.html").read_text()
    assert (tmp_path / "habits.png").stat().st_size > 10_000


def test_it_finds_the_speed_that_a_scorer_holds_and_keeps_a_name_as_text(tmp_path, capsys):
    model = load_model()
    weights = {"progress": 20.0, "speed 4": 40.0, "acceleration 1 0": 1.0, "acceleration -1 0": 1.0}
    model.scorer = Scorer(weights | {"speed_on <i>mud 2": 40.0}, {"speed_on <i>mud": 12.0})
    save_model(model, path := tmp_path / "<b>mine.safetensors")
    assert run("explain", path, "--out", tmp_path) is None
    said, page = capsys.readouterr().out, (tmp_path / "index.html").read_text()
    assert "4.0 m/s" in said and "Speed on <i>mud: 2.0 m/s (12 s)" in said
    assert "<b>" not in page and "<i>" not in page
