"""Parses numbers as spreadsheets and price lists write them."""

import math
import re
from typing import Any

from engine.errors import UsageError

# 1,299 alone could be a thousand or a decimal, so it is refused.
_GROUPED = re.compile(r"-?\d{1,3}((,\d{3})+\.\d+|(,\d{3}){2,})")
_SPACED = re.compile(r"-?\d{1,3}(\s\d{3})+([.,]\d+)?")
_DECIMAL_COMMA = re.compile(r"-?((\d{1,3}(\.\d{3})+|0|\d{4,}),\d+|\d+,(\d\d?|\d{4,}))")
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans("￡￥￦", "£¥₩")
# ISO 4217's codes, since any three letters would also make a number of "SKU 12" and "12 LBS".
_CODES = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
    BZD CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS
    GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW
    KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN
    NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK
    SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS
    VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG
"""
_CURRENCIES = frozenset(_CODES.split())
_SIGNS = "$€£¥₩₪₫₱₴₹₺₽฿"
_LOCAL = r"[A-Z]{1,3}\$|zł|kr\.?|Kč|Ft|lei|Rs\.?|Rp|Fr\.|руб\.?|грн|円|元|원"
_LOCAL_SIGN = re.compile(rf"^(?:{_LOCAL})|(?:{_LOCAL})$")
_APOSTROPHES = re.compile(r"-?\d{1,3}(['’]\d{3})+(\.\d+)?")


def to_number(value: Any) -> float | None:
    """Read a number, with or without a currency. Blank is None."""
    if isinstance(value, str):
        text = value.strip() if value.isascii() else value.translate(_NARROW).strip()
        if text[:3].upper() in _CURRENCIES:
            text = text[3:]
        elif text[-3:].upper() in _CURRENCIES:
            text = text[:-3]
        text = _LOCAL_SIGN.sub("", text)
        if _APOSTROPHES.fullmatch(text.strip()):
            text = re.sub("['’]", "", text)
        try:
            if (number := bare_number(text.strip().strip(_SIGNS))) is not None:
                return number
        except UsageError:
            pass  # so that the error quotes the value as it was given
    return bare_number(value)


def bare_number(value: Any) -> float | None:
    """Read a number with no unit but the signs $, €, £ or ¥. Return None for a blank or NaN."""
    given = value
    if isinstance(value, str):
        text = value.strip().strip("$€£¥").strip().replace("\u2212", "-")
        if _SPACED.fullmatch(text):
            text = "".join(text.split())
        if _DECIMAL_COMMA.fullmatch(text):
            text = text.replace(".", "").replace(",", ".")
        value = text.replace(",", "") if _GROUPED.fullmatch(text) else text or None
    if value is None:
        return None
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"{quoted(given)} is not a number; write it like 1299.5") from None
    return None if math.isnan(number) else number + 0.0  # -0.0 would sort apart from 0.0


def digits(number: int) -> str:
    """Write a whole number as text. Raise `UsageError` if it is too long for Python to write."""
    try:
        return str(number)
    except ValueError:
        raise UsageError("a whole number has thousands of digits; write it as text") from None


def quoted(value: Any) -> str:
    """Return the start of a value's `repr`, for a message."""
    try:
        return f"{value!r:.60}"
    except ValueError:
        return "a value with thousands of digits"
