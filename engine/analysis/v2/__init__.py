"""Analysis 2, in which a word matches whether it is written joined or split: wifi and Wi-Fi."""
