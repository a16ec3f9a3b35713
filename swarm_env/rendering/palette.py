"""Colours. The hues are Okabe and Ito's, which colour-blind readers can tell apart."""

SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")

SCENE = {
    "background": "#10141d",
    "text": "#dfe5ef",
    "grid": "#8392ad",
    "shadow": "#56657f",
    "obstacle": "#8c93a1",
    "solid": "#bcc7dc",
    "outline": "#dfe5ef",
    "flying": "#56b4e9",
    "arrived": "#f0e442",
    "touched": "#d55e00",
    "flash": "#ffffff",
    "cone": "#cc79a7",
    "ray": "#2fd6a5",
}


def rgb(colour: str) -> tuple[int, ...]:
    """The red, green and blue of a name in SCENE, or of "#rrggbb"."""
    return tuple(bytes.fromhex(SCENE.get(colour, colour)[1:]))
