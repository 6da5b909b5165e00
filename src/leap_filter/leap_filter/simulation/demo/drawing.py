"""The colours and the GIF writer that the demo shares with the manual's pictures."""

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image

BLUE, ORANGE, RED, GREEN = "#1f6fb5", "#f29a1f", "#d2383f", "#27925b"
INK, GREY, FLOOR = "#24292f", "#98a1ab", "#f4f6f8"
_FINAL_PAUSE_MS = 2500


def as_gif(pictures: Sequence[Image.Image], frames_per_second: float) -> bytes:
    """An endless loop, which pauses on the last picture."""
    # With one palette for all, each frame stores only the pixels that changed.
    samples = [*pictures[:: max(len(pictures) // 6, 1)], pictures[-1]]
    sheet = Image.fromarray(np.concatenate([np.asarray(picture) for picture in samples]))
    palette = sheet.quantize(255)
    first, *rest = (p.quantize(palette=palette, dither=Image.Dither.NONE) for p in pictures)
    durations = [1000 / frames_per_second] * len(rest) + [_FINAL_PAUSE_MS]
    gif = io.BytesIO()
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return gif.getvalue()
