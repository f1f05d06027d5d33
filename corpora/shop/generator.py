"""`Shop`, which generates sample products and searches. It imports numpy only when it does so."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Shop:
    """A generated catalogue of products, and generated searches in it.

    Attributes:
        size: The number of products.
        seed: With the size, it fixes every document and every query, in any process.
    """

    size: int
    _: KW_ONLY
    seed: int = 0

    def __post_init__(self) -> None:
        if self.size < 1:
            raise ValueError(f"a shop needs at least one product, not {self.size}")

    def documents(self) -> Iterator[dict[str, Any]]:
        """Stream the products: `id`, `name`, `brand`, `category`, `price` and `description`."""
        from corpora.shop.catalogue import Catalogue

        return Catalogue(self.size, self.seed).documents()

    def queries(self, count: int, *, part: Literal["train", "test"] = "train") -> Iterator[str]:
        """Stream `count` searches. `part` chooses between two independent samples of them."""
        from corpora.shop.catalogue import Catalogue
        from corpora.shop.searches import SearchGenerator

        if part not in ("train", "test"):
            raise ValueError(f'part must be "train" or "test", not {part!r}')
        if count < 0:
            raise ValueError(f"count must not be negative, not {count}")
        return SearchGenerator(Catalogue(self.size, self.seed)).queries(count, part)
