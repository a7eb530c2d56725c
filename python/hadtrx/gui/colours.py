"""One palette for all plots: Okabe and Ito's, which colour-blind readers can tell apart."""

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#777777"
EMITTERS = (GREEN, RED, PURPLE, ORANGE, SKY, GREY)


def of_emitter(emitter: float) -> str:
    return EMITTERS[int(emitter) % len(EMITTERS)]
