import pytest


@pytest.fixture(autouse=True)
def one_drawing_of_a_curve(monkeypatch):
    """A run draws its curve at each checkpoint, which takes longer than these short runs do."""
    from training.runs import curve

    draw = curve.draw_curve
    monkeypatch.setattr(curve, "draw_curve", lambda path, *a: path.exists() or draw(path, *a))
