"""The Okabe-Ito colours, which colour-blind readers can tell apart."""

BLUE, VERMILLION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
INK, GREY, PALE = "#222222", "#8a8a8a", "#e8ebee"
THRESHOLD_COLOURS = {"vt1": BLUE, "vt2": VERMILLION}
CURVE_COLOURS = (INK, GREEN, PURPLE)
