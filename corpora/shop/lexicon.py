"""The shop's words: plain English for goods and their traits, and invented names for the rest."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Department:
    """The words for one department's goods."""

    price: float
    """The median price of its goods."""
    categories: list[str]
    materials: list[str]
    features: list[str]
    uses: list[str]


def _words(text: str) -> list[str]:
    return [phrase.strip() for phrase in text.split(",")]


def _department(price: float, *lists: str) -> Department:
    return Department(price, *map(_words, lists))


# Departments are of one size, so that a product is a few array indices.
CATEGORIES, MATERIALS, FEATURES, USES = 16, 6, 10, 6

DEPARTMENTS = [
    _department(
        35,
        "shirt, pants, jacket, dress, sweater, hoodie, jeans, shorts, skirt, raincoat, blazer,"
        "cardigan, leggings, pajamas, scarf, vest",
        "cotton, linen, wool, denim, fleece, silk",
        "striped, plaid, slim fit, relaxed, stretchy, pleated, quilted, embroidered, ribbed, lined",
        "work, weekends, summer, winter, parties, layering",
    ),
    _department(
        70,
        "sneakers, boots, sandals, loafers, slippers, clogs, backpack, wallet, belt, handbag,"
        "suitcase, duffel, tote, briefcase, watch, sunglasses",
        "leather, suede, canvas, nylon, cork, mesh",
        "waterproof, cushioned, lightweight, stitched, padded, vintage, vegan, buckled, woven,"
        "polished",
        "travel, commuting, school, walking, business, holidays",
    ),
    _department(
        120,
        "headphones, earbuds, speaker, laptop, tablet, monitor, keyboard, mouse, camera, charger,"
        "router, projector, microphone, webcam, soundbar, printer",
        "aluminum, polycarbonate, magnesium, titanium, alloy, carbon",
        "wireless, portable, rechargeable, ergonomic, backlit, silent, smart, compact, digital,"
        "fast charging",
        "gaming, streaming, music, meetings, students, photography",
    ),
    _department(
        45,
        "kettle, blender, toaster, skillet, saucepan, knife, mug, teapot, coffee grinder, juicer,"
        "mixer, wok, colander, cutting board, lunch box, baking tray",
        "stainless steel, cast iron, ceramic, glass, copper, enamel",
        "nonstick, dishwasher safe, insulated, stackable, heavy duty, seasoned, graduated,"
        "hammered, heatproof, easy clean",
        "breakfast, baking, families, dinners, brunch, catering",
    ),
    _department(
        160,
        "sofa, armchair, desk, bookcase, dining table, bed frame, wardrobe, stool, bench, dresser,"
        "nightstand, mirror, floor lamp, shelf, cabinet, ottoman",
        "oak, walnut, pine, rattan, bamboo, birch",
        "modular, folding, adjustable, rustic, upholstered, extendable, carved, lacquered,"
        "minimalist, tall",
        "bedrooms, offices, hallways, apartments, lounges, studios",
    ),
    _department(
        30,
        "duvet, pillow, blanket, rug, curtains, towel, bathrobe, cushion, quilt, sheets, doormat,"
        "tablecloth, hamper, apron, mattress pad, napkins",
        "percale, velvet, flannel, jute, microfiber, sateen",
        "washable, hypoallergenic, reversible, plush, organic, floral, fringed, cooling, checked,"
        "breathable",
        "guests, nurseries, dorms, cottages, autumn, gifts",
    ),
    _department(
        80,
        "tent, sleeping bag, hammock, lantern, cooler, kayak, paddle, compass, stove, tarp,"
        "headlamp, water bottle, fishing rod, binoculars, trekking poles, dry bag",
        "ripstop, polyester, fiberglass, silicone, graphite, neoprene",
        "ultralight, packable, windproof, rugged, inflatable, reflective, collapsible, thermal,"
        "floating, sealed",
        "camping, hiking, festivals, expeditions, picnics, boating",
    ),
    _department(
        55,
        "yoga mat, dumbbells, kettlebell, bicycle, helmet, racket, football, skateboard, goggles,"
        "jump rope, treadmill, gloves, scooter, skates, snowboard, rowing machine",
        "rubber, foam, composite, chrome, vinyl, maple",
        "nonslip, weighted, ventilated, balanced, shockproof, junior, professional, textured,"
        "aerodynamic, flexible",
        "training, racing, beginners, gyms, clubs, fitness",
    ),
    _department(
        60,
        "drill, hammer, wrench, saw, sander, screwdriver, pliers, ladder, toolbox, clamp, chisel,"
        "tape measure, flashlight, workbench, stapler, spirit level",
        "vanadium, tungsten, brass, hickory, carbide, zinc",
        "cordless, brushless, magnetic, forged, ratcheting, telescopic, precision, hardened,"
        "metric, industrial",
        "woodworking, repairs, garages, plumbing, renovation, workshops",
    ),
    _department(
        40,
        "planter, hose, shovel, rake, lawn mower, pruner, sprinkler, wheelbarrow, grill, parasol,"
        "bird feeder, trellis, greenhouse, fire pit, watering can, compost bin",
        "terracotta, cedar, resin, teak, concrete, wicker",
        "weatherproof, solar, galvanized, rustproof, hanging, raised, frostproof, wheeled,"
        "recycled, decorative",
        "patios, balconies, lawns, vegetables, orchards, spring",
    ),
    _department(
        22,
        "puzzle, doll, kite, board game, building blocks, robot, train set, teddy bear, crayons,"
        "tricycle, puppet, marbles, dominoes, playhouse, xylophone, race car",
        "beech, felt, cardboard, plastic, tin, plywood",
        "educational, musical, glowing, interactive, collectible, jumbo, nontoxic, painted,"
        "miniature, cooperative",
        "toddlers, kids, birthdays, classrooms, teens, playrooms",
    ),
    _department(
        18,
        "notebook, fountain pen, planner, binder, pencil case, easel, sketchbook, calculator,"
        "whiteboard, scissors, envelopes, markers, clipboard, journal, paintbrush, desk organizer",
        "kraft, acrylic, vellum, pewter, hemp, rosewood",
        "refillable, dotted, ruled, archival, erasable, engraved, pocket, spiral, waxed, embossed",
        "writing, drawing, college, calligraphy, crafts, teachers",
    ),
]

COLOURS = _words(
    "black, white, blue, red, grey, green, navy, brown, beige, pink, silver, yellow, orange,"
    "purple, olive, teal, cream, charcoal, burgundy, gold, coral, mint, ivory, turquoise"
)
EDITIONS = _words("Classic, Pro, Plus, Mini, Max, Lite, Essential, Deluxe, Signature, Ultra")
PRAISE = _words(
    "dependable, handsome, sturdy, versatile, practical, elegant, durable, refined, cheerful,"
    "timeless, modern, simple, distinctive, trusty, neat, clever"
)
PROMISES = _words(
    "Ships in plain recyclable packaging, Covered by a two year warranty,"
    "Free returns within thirty days, Checked by hand before dispatch,"
    "Comes with a care guide, Built to last for years, Designed and tested in house,"
    "Arrives ready to use, Spare parts are sold separately, Made in small batches,"
    "A favourite with our regulars, New to the range this season"
)
# What shoppers type and the catalogue never says.
WISHES = _words(
    "cheap, best, sale, discount, used, reviews, coupon, deals, clearance, refurbished, near me,"
    "under 50, wholesale, rental, manual, outlet"
)
ERRANDS = _words(
    "opening hours, track my order, customer service, voucher balance, store locator, jobs,"
    "refund policy, login, delivery times, newsletter, groceries, pharmacy, concert tickets,"
    "insurance, flowers, dog food"
)

_OPENINGS = _words(
    "al, ar, bel, bo, bra, bri, ca, cel, cla, cor, da, del, dra, el, en, fa, fen, flo, ga, gal,"
    "gre, ha, hel, il, ja, jun, ka, kes, ko, la, lin, lu, ma, mer, mo, nor, nu, ol, or, pa, pol,"
    "pri, qua, quin, ren, ri, ro, sa, sel, so, ta, tor, tre, ul, va, ver, vi, wil, ya, zan, ze"
)
_LINKS = [consonant + vowel for consonant in "dlmnrstv" for vowel in "aeio"]
BRAND_ENDINGS = _words("vex, lix, dyn, nox, rix, tek, zor, mox, vik, lux, quo, wyx, zen")
LINE_ENDINGS = _words("ra, na, lo, via, ris, ma, dor, sk, nta, lis, ro, th, nix, za, ne, mo, lle")


def invent_names(count: int, endings: list[str], start: int) -> list[str]:
    """Return `count` distinct pronounceable names, as short as their number allows.

    Each ends in one of `endings`. Another `start` gives other names.
    """
    parts = [_OPENINGS, _LINKS, endings]
    while (possible := math.prod(map(len, parts))) < 2 * count:
        parts.insert(1, _LINKS)
    names = []
    for step in range(count):
        # A prime stride visits every number once, and keeps neighbours unalike.
        number = (start + step * 1_000_003) % possible
        name = ""
        for choices in parts:
            number, choice = divmod(number, len(choices))
            name += choices[choice]
        names.append(name.capitalize())
    return names
