"""Generates the products of the sample shop.

Each brand belongs to one department. A *line* is a range of similar products, of one brand and one
category. Products and lines are passed around as arrays of their numbers.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from corpora.shop import lexicon
from corpora.shop.lexicon import CATEGORIES, DEPARTMENTS, FEATURES, MATERIALS, USES
from corpora.shop.randomness import Floats, Ints, RandomStream, pick

BLOCK = 8192
PRODUCTS_PER_LINE = 6

_MODEL_LETTERS = [first + second for first in "ABCDEFGHKLMNPRSTVWXZ" for second in "CDKLMRSTVXZ"]
_CATEGORIES = [word for department in DEPARTMENTS for word in department.categories]
_MATERIALS = [word for department in DEPARTMENTS for word in department.materials]
_FEATURES = [word for department in DEPARTMENTS for word in department.features]
_USES = [word for department in DEPARTMENTS for word in department.uses]


class Catalogue:
    """A catalogue of `size` products, any of which can be made without the others."""

    def __init__(self, size: int, seed: int) -> None:
        self.size = size
        self.lines = math.ceil(size / PRODUCTS_PER_LINE)
        self.random = RandomStream(str(seed))
        self._brands = self._invent("brand", 12 + int(size**0.6), lexicon.BRAND_ENDINGS)
        self._line_names = self._invent("line", 12 + int(size**0.75), lexicon.LINE_ENDINGS)

    def brand_of(self, lines: Ints) -> Ints:
        """Return the number of each line's brand."""
        return self.random.below("brand", lines, len(self._brands), skew=2)

    def category_of(self, lines: Ints) -> Ints:
        """Return the number of each line's category."""
        department = self.brand_of(lines) % len(DEPARTMENTS)
        return department * CATEGORIES + self.random.below("category", lines, CATEGORIES)

    def traits(self, products: Ints) -> dict[str, list[str]]:
        """Map each trait, such as "colour", to its word for each of these products."""
        below, choice = self.random.below, self.random.choice
        lines = self._line_of(products)
        category = self.category_of(lines)
        department = category // CATEGORIES
        material = below("material", lines, MATERIALS)
        feature = below("feature", lines, FEATURES)
        extra = (feature + 1 + below("extra", products, FEATURES - 1)) % FEATURES
        letters = choice("letters", lines, _MODEL_LETTERS)
        digits = (100 + below("digits", lines, 9900)).tolist()
        return {
            "brand": pick(self._brands, self.brand_of(lines)),
            "line": choice("name", lines, self._line_names),
            "model": [f"{prefix}{number}" for prefix, number in zip(letters, digits, strict=True)],
            "category": pick(_CATEGORIES, category),
            "edition": choice("edition", products, lexicon.EDITIONS),
            "colour": choice("colour", products, lexicon.COLOURS, skew=2),
            "material": pick(_MATERIALS, department * MATERIALS + material),
            "feature": pick(_FEATURES, department * FEATURES + feature),
            "extra": pick(_FEATURES, department * FEATURES + extra),
            "use": pick(_USES, department * USES + below("use", lines, USES)),
        }

    def documents(self) -> Iterator[dict[str, Any]]:
        """Yield every product as a document."""
        for start in range(0, self.size, BLOCK):
            yield from self._block(np.arange(start, min(start + BLOCK, self.size)))

    def products_of(self, lines: Ints, fractions: Floats) -> Ints:
        """Return for each line the product that lies that fraction of the way through it."""
        members = (self.size - lines + self.lines - 1) // self.lines
        products: Ints = lines + (fractions * members).astype(np.int64) * self.lines
        return products

    def _line_of(self, products: Ints) -> Ints:
        # A line's products lie far apart, so that the catalogue's order gives nothing away.
        return products % self.lines

    def _block(self, products: Ints) -> Iterator[dict[str, Any]]:
        """Yield the products with these numbers as documents."""
        traits = self.traits(products)
        praises = self.random.choice("praise", products, lexicon.PRAISE)
        promises = self.random.choice("promise", products, lexicon.PROMISES)
        prices = self._prices(products)
        brands, categories, colours = traits["brand"], traits["category"], traits["colour"]
        for at, product in enumerate(products.tolist()):
            yield {
                "id": f"P{product + 1:07d}",
                "name": f"{brands[at]} {traits['line'][at]} {traits['edition'][at]} "
                f"{categories[at].title()} {traits['model'][at]}, {colours[at].title()}",
                "brand": brands[at],
                "category": categories[at],
                "price": prices[at],
                "description": f"Our {praises[at]} {traits['feature'][at]} {categories[at]} in "
                f"{colours[at]} {traits['material'][at]}: {traits['extra'][at]} and made for "
                f"{traits['use'][at]}. {promises[at]}.",
            }

    def _prices(self, products: Ints) -> list[float]:
        """Return each product's price: its department's median, varied, and ending in .99."""
        uniform = self.random.uniform
        lines = self._line_of(products)
        category = self.category_of(lines)
        medians = np.array([department.price for department in DEPARTMENTS])
        factor = (0.5 + uniform("dearness", category)) * (0.5 + uniform("grade", lines))
        whole = np.ceil(
            medians[category // CATEGORIES] * factor * (1 + uniform("size", products) / 4)
        )
        prices: list[float] = ((whole * 100 - 1) / 100).tolist()
        return prices

    def _invent(self, topic: str, count: int, endings: list[str]) -> list[str]:
        """Return `count` invented names, which depend on the seed and the topic."""
        start = self.random.below(f"first {topic}", np.arange(1), 2**32)[0]
        return lexicon.invent_names(count, endings, int(start))
