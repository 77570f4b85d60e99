"""The process that draws a plan's figures, and what happens without it."""

import pytest

from geobeam.results import figures
from tests.writing.examples import skip_pictures, small_plan, with_payload


@pytest.fixture
def children(monkeypatch):
    """The drawing processes that get started."""
    started, start_child = [], figures.start_child

    def start(*args, **options):
        started.append(start_child(*args, **options))
        return started[-1]

    monkeypatch.setattr(figures, "start_child", start)
    return started


def test_it_draws_both_figures_as_this_process_would(tmp_path, monkeypatch, children):
    plan = with_payload(small_plan())
    with figures.drawing_process():
        here = {"view": figures._png(plan.view()), "links": figures._png(plan.link_figure())}
        monkeypatch.setattr(figures.FigureFiles, "_figure", None)
        plan.save(tmp_path)
    assert {name: (tmp_path / f"{name}.png").read_bytes() for name in here} == here
    assert children[0].returncode is not None


def test_if_it_has_died_the_figure_is_drawn_here(tmp_path, children):
    with figures.drawing_process():
        children[0].kill()
        small_plan().save(tmp_path)
    assert (tmp_path / "view.png").read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_pickled_is_drawn_here(tmp_path, monkeypatch, children):
    skip_pictures(monkeypatch)  # with lambdas
    with figures.drawing_process():
        small_plan().save(tmp_path)
    assert (tmp_path / "view.png").exists()


def test_it_ends_with_a_command_that_fails(children):
    with pytest.raises(LookupError), figures.drawing_process():
        raise LookupError
    assert children[0].returncode is not None
    assert not figures._standing_by
