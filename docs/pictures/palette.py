"""The colours of the manual's pictures, which are those of `leap demo`."""

BLUE, ORANGE, RED, GREEN = "#1f6fb5", "#f29a1f", "#d2383f", "#27925b"
INK, GREY, FLOOR = "#24292f", "#98a1ab", "#f4f6f8"
