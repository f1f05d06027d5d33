"""A tiny example corpus: Table 1 of Yun et al. (2020), the paper that tiering is based on."""

_TEXTS = (
    "red shirt striped",
    "blue shirt striped",
    "red shirt",
    "red pants striped",
    "blue pants striped",
    "blue pants",
)


def paper_documents() -> list[dict[str, str]]:
    """Return the paper's six documents, D1 to D6."""
    return [{"id": f"D{number}", "text": text} for number, text in enumerate(_TEXTS, 1)]
