"""The app's dark and light colour themes.

Amber is Tier 1 and blue is Tier 2, a pair that survives the common colour blindnesses.
"""

from textual.theme import Theme

DARK = Theme(
    name="dark",
    dark=True,
    primary="#b4a7f5",
    foreground="#dfe3ec",
    background="#12151c",
    surface="#1a1e28",
    panel="#232937",
    success="#6fd49a",
    warning="#f08fc8",
    error="#d92b3f",
    variables={
        "tier1": "#f5b041",
        "tier2": "#5ca8f0",
        "quiet": "#939bb0",
        "rule": "#3a4256",
        "footer-key-foreground": "#b4a7f5",
    },
)
LIGHT = Theme(
    name="light",
    dark=False,
    primary="#5b47c2",
    foreground="#1f2430",
    background="#fbfaf7",
    surface="#f1efe9",
    panel="#e5e2da",
    success="#17753f",
    warning="#a3246f",
    error="#c81e32",
    variables={
        "tier1": "#b05e00",
        "tier2": "#1763b8",
        "quiet": "#5f6675",
        "rule": "#c4c1b8",
        "footer-key-foreground": "#5b47c2",
    },
)
