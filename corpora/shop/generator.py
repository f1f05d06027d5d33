"""The front of the generated shop. It loads numpy only when asked for data."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Shop:
    """A generated catalogue of `size` products, and generated searches in it.

    The size and the seed fix every document and every query, in any process.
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
        """Stream `count` searches. The two parts are independent draws from the same demand."""
        from corpora.shop.catalogue import Catalogue
        from corpora.shop.demand import Demand

        if part not in ("train", "test"):
            raise ValueError(f'part must be "train" or "test", not {part!r}')
        if count < 0:
            raise ValueError(f"count must not be negative, not {count}")
        return Demand(Catalogue(self.size, self.seed)).queries(count, part)
