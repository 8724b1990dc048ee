"""A run as a GIF or MP4 of its grid and its series."""

import textwrap
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgba_array
from PIL import Image

from abm_hoi._support import extras, files
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.figures import grids, style
from abm_hoi.figures.layers import series_colours
from abm_hoi.figures.runs import describe_rule
from abm_hoi.simulation import Run, last_state, new_model, setup_of
from abm_hoi.viz.frames import Canvas, grid_picture, series_picture

__all__ = ["write_video"]

FRAMES = 150
MOST_FRAMES = 2_000
# In the first kilobyte of both formats, so that the command can tell its own files.
SIGNATURE = b"made by abm-hoi"
_FRAMES_A_SECOND = 10
_DPI = 80


def write_video(
    run: Run,
    path: files.PathLike,
    *,
    frames: int = FRAMES,
    zoom: bool = False,
    under: str | None = None,
    trait: str | None = None,
) -> None:
    """Replay the recorded steps of a run, with its rule and its events, as a video.

    Args:
        run: What `simulate` returned.
        path: A ``.gif`` or ``.mp4`` file.
        frames: The number of frames, ten to a second.
        zoom: Whether to show only a corner of 50×50 cells.
        under: What lies under the agents, as in `Run.plot_grid`.
        trait: The trait that colours the agents; by default their species does.

    Raises:
        InputError: If a value is not allowed, or the run does not repeat from its seed.

    Examples:
        >>> write_video(abm_hoi.simulate(beta=-25, omega=0.01), "run.gif")  # doctest: +SKIP
    """
    suffix = check_video(path, frames)
    if trait is not None:
        check_choice("trait", trait, run.traits)
    view = grids.View(grids.check_ground(run.community, under, run.rules), trait, zoom)
    # The last state sets the scales, which then seldom have to widen.
    last = view.paint(last_state(run))
    pictures = _replay(run, min(int(frames), run.steps), view)
    with files.replacing(path) as scratch:
        if suffix == ".gif":
            _write_gif(pictures, scratch, _palette(run, last, trait is not None))
        else:
            _write_mp4(pictures, scratch)


def check_video(path: files.PathLike, frames: int) -> str:
    """Return the suffix of `path` if such a video can be written."""
    suffix = check_choice("video suffix", Path(path).suffix.lower(), (".gif", ".mp4"))
    check_whole("frames", frames, 1, MOST_FRAMES)
    if suffix == ".mp4":
        extras.require("viz", "MP4 (unlike GIF)", "imageio-ffmpeg")
    return suffix


def _replay(run: Run, frames: int, view: grids.View) -> Iterator[Image.Image]:
    is_own = not run.rules.is_papers
    model = new_model(run.engine if is_own else "compiled", setup_of(run), run.seed)
    title = describe_rule(run.rules, run.rule_parameters) * is_own
    title = title.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    title = textwrap.fill(title, 60, max_lines=3, placeholder=" …")
    left, right = Canvas((5.2, 4.5), _DPI), Canvas((5.3, 4.5), _DPI)
    series = run.series
    for frame in range(1, frames + 1):
        recorded = run.steps * frame // frames
        model.skip(run.burn_in + recorded - model.tick)
        now = [*model.abundances.values(), *model.layer_means.values()]
        if not np.array_equal(now, series.iloc[recorded - 1], equal_nan=True):
            raise InputError(
                f"this run does not repeat from its seed by step {model.tick:,}, so it cannot be "
                "filmed; a rule must draw from self.random, and keep nothing between runs"
            )
        grid = grid_picture(left, model, view)
        lines = series_picture(
            right,
            series.iloc[:recorded],
            run.rules,
            steps=(run.burn_in, run.burn_in + run.steps),
            whole=series,
            extinction_step=model.extinction_step,
            events=run.community.events,
            title=title,
        )
        yield Image.fromarray(np.hstack([np.asarray(grid), np.asarray(lines)]))


def _palette(run: Run, last: grids.Painting, has_trait: bool) -> Image.Image:
    """Return the figures' own colours and a few greys for text: the fewer, the smaller the GIF."""
    greys = [str(level) for level in np.linspace(0, 1, 6)]
    lines = [*style.species_colours(run.community.names), *series_colours(run.rules).values()]
    own = [*greys, *last.ground_colours, *last.agent_colours, style.GREY, *lines]
    if has_trait:  # an earlier frame may have a value that the last lacks
        own += grids.WORD_COLOURS
    # Without these, the soft edge of a thin line would take the hue of some other colour.
    own += [style.tint(colour, strength) for colour in lines for strength in (0.7, 0.4)]
    colours = to_rgba_array([*dict.fromkeys(own)][:256])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique(np.round(255 * colours[:, :3]).astype(np.uint8), axis=0).tobytes())
    return palette


def _write_gif(pictures: Iterator[Image.Image], path: Path, palette: Image.Image) -> None:
    # With one palette and no dithering, a frame need hold only the pixels that changed.
    rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    first = next(rest)
    first.save(
        path,
        save_all=True,
        append_images=rest,
        duration=1000 // _FRAMES_A_SECOND,
        loop=0,
        comment=SIGNATURE,
    )


def _write_mp4(pictures: Iterator[Image.Image], path: Path) -> None:
    import imageio_ffmpeg

    first = next(pictures)
    # An MP4's tags come at its end; a user-data message in the stream, under a UUID, comes first.
    message = f"6a1f3c52-9d47-4e8b-b2a5-7c31d8e4f960+{SIGNATURE.decode()}"
    encoder = imageio_ffmpeg.write_frames(
        str(path.absolute()),
        first.size,
        fps=_FRAMES_A_SECOND,
        quality=7,
        macro_block_size=2,
        ffmpeg_log_level="error",
        output_params=["-bsf:v", f"h264_metadata=sei_user_data={message}"],
    )
    encoder.send(None)
    try:
        for picture in chain([first], pictures):
            encoder.send(picture.tobytes())
    finally:
        encoder.close()
