import sys
from importlib import metadata

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence

from abm_hoi import Community, CompiledHOIModel, InputError, Organism, simulate
from abm_hoi.viz import frames, runs, style
from abm_hoi.viz.video import write_video

SHORT = ("--beta", -25, "--omega", 0.01, "--steps", 400, "--burn-in", 0, "--seed", 1, "--frames", 4)


def count(picture, colour):
    wanted = np.round(255 * np.array(to_rgb(colour)))
    return (np.asarray(picture.convert("RGB")) == wanted).all(axis=2).sum()


@pytest.fixture
def base_install(monkeypatch):
    installed = metadata.version

    def version(name):
        if name.startswith(("solara", "imageio")):
            raise metadata.PackageNotFoundError(name)
        return installed(name)

    monkeypatch.setattr(metadata, "version", version)
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    monkeypatch.delitem(sys.modules, "abm_hoi.viz.page", raising=False)


def test_a_gif_needs_no_extra_and_its_lines_grow(cli, tmp_path, base_install):
    result = cli("run", *SHORT, "--video", tmp_path / "run.gif", "--json").json
    assert result == cli("run", *SHORT, "--json").json
    with Image.open(tmp_path / "run.gif") as gif:
        right = (gif.width // 2, 0, gif.width, gif.height)
        inked = [
            count(frame.crop(right), style.COLOURS[0]) for frame in ImageSequence.Iterator(gif)
        ]
    assert len(inked) == 4
    assert (np.diff(inked) > 0).all()


def test_the_page_and_mp4_say_what_to_install(cli, tmp_path, base_install):
    for outcome in (cli("serve"), cli("run", "--video", tmp_path / "run.mp4")):
        assert outcome.status == 2
        assert "pip install '.[viz]'" in outcome.err


def test_an_mp4_has_its_frames(cli, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    assert cli("run", *SHORT, "--zoom", "--video", tmp_path / "run.MP4").status == 0
    assert ffmpeg.count_frames_and_secs(tmp_path / "run.MP4")[0] == 4


@pytest.mark.parametrize("name", ["run.gif", "run.mp4"])
def test_only_our_own_video_is_replaced(cli, tmp_path, name):
    if name.endswith("mp4"):
        pytest.importorskip("imageio_ffmpeg")
    path = tmp_path / name
    command = ("run", "--steps", 1, "--burn-in", 0, "--video", path)
    assert [cli(*command).status, cli(*command).status] == [0, 0]
    path.write_bytes(b"GIF89a holiday")
    assert "did not write it" in cli(*command).err
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"GIF89a holiday"]


@pytest.mark.parametrize(
    ("name", "number", "message"),
    [("run.gifv", 5, "did you mean '.gif'"), ("run.gif", 0, "frames must be a whole number")],
)
def test_a_bad_video_is_refused(cli, tmp_path, name, number, message):
    outcome = cli("run", "--video", tmp_path / name, "--frames", number)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_run_with_other_rules_is_not_passed_off(tmp_path):
    class Idle(Organism):
        def step(self):
            pass

    small = {"width": 12, "height": 12, "initial": 30, "steps": 20, "burn_in": 0, "seed": 1}
    with pytest.raises(InputError, match="subclass of Organism"):
        write_video(simulate(**small, engine="mesa", organism=Idle), tmp_path / "a.gif", frames=1)
    assert not list(tmp_path.iterdir())


def test_the_colours_are_centred_on_one_and_turn_purple_at_reversal():
    m = np.array([-500, -0.001, 0.001, 0.99, 1, 1.01, 1.999, 500])
    bands = runs.field_scale(m)(m)
    assert bands.tolist() == [0, 3, 4, 9, 9, 9, 14, 18]
    red, green, blue, _ = runs.FIELD_COLOURS(bands).T
    assert (blue - green > 0.1).tolist() == (m < 0).tolist()
    assert red[4] == green[4] == blue[4] == 1


@pytest.mark.parametrize("markers", [0, 10])
def test_agents_and_field_are_drawn_at_x_and_y(monkeypatch, markers):
    monkeypatch.setattr(runs, "_MARKERS", markers)
    grid, field = np.full((12, 8), -1, np.int16), np.ones((12, 8))
    grid[9, 2], field[3, 6] = 1, -100
    canvas = frames.Canvas((5, 4), 100)
    ax = canvas.prepare(runs.frame_grid, grid.shape, ("A", "B"))
    picture = canvas.show(runs.mark_grid(ax, grid, field, ("A", "B")))
    for cell, colour in (((9, 2), style.COLOURS[1]), ((3, 6), runs.FIELD_COLOURS(0))):
        x, y = ax.transData.transform(cell)
        seen = picture.getpixel((int(x), int(picture.height - y)))
        np.testing.assert_allclose(seen, 255 * np.array(to_rgb(colour)), atol=1)


def test_a_kept_canvas_gives_the_picture_of_a_fresh_one():
    model = CompiledHOIModel(Community(), beta=-25, omega=0.01, seed=1)
    kept = frames.Canvas((5, 4), 60)
    whole = frames.grid_picture(kept, model)
    for zoom in (False, True):
        model.advance(50)
        fresh = frames.grid_picture(frames.Canvas((5, 4), 60), model, zoom=zoom)
        assert frames.grid_picture(kept, model, zoom=zoom) == fresh != whole
