"""What the headings of a voltage log mean."""

import re

from .tabular.sheet import key

_POA = "poa poaglobal gpoa poairradiance irradiancepoa gti gi gfront poafront frontirradiance"
_SPELLINGS = {
    "poa_global": f"{_POA} g irradiance irr geff einstrahlung irradiancia",
    "poa_back": "poaback poarear gback grear rearirradiance backirradiance",
    "shaded": "shaded shade shading isshaded",
    "covered": "covered rearcovered iscovered",
    "module": "module moduleid modulename moduleno modul modulo panel channel sensor serial "
    "serialnumber name id variable tag",
    "voltage": "voltage v u vmp vmpp umpp vop vdc modulevoltage operatingvoltage spannung tension",
    "temperature": "temperature temp t tc tcell tempcell tmod tmodule tempmodule moduletemp "
    "moduletemperature celltemperature temperatur temperatura",
    "value": "value reading",
}
_ENDINGS = {"poa_global": "wm2", "poa_back": "wm2", "voltage": "v", "temperature": "c"}
ROLES = {
    word + ending: role
    for role, words in _SPELLINGS.items()
    for word in words.split()
    for ending in ("", _ENDINGS.get(role, ""))
}
_WORDS = {
    "voltage": "voltage|spannung|tensi[oó]n|volts?|[vu]mpp?|vop|vdc|vmod|v|u",
    "temperature": "temp[_ ]?cell|temperatur[ea]?|temp|tcell|tmod|tc|t",
}
_PATTERNS = [
    (role, re.compile(pattern, re.IGNORECASE))
    for form in (r"(?:{})(?:[\s_.:-]+|(?=m?\d))(.+)", r"(.+?)[\s_.:-]+(?:{})")
    for role, words in _WORDS.items()
    for pattern in [form.format(words)]
]
_NOT_A_MODULE = re.compile(
    r"[vut]?(string|str|array|total|sum|mean|avg|average|dc|ac|grid|bus|inverter|inv|mppt|batt?|battery"
    r"|logger|supply|ref|wind|amb|ambient|air|min|max|std|oc)"
    r"(voltage|volts?|temperature|temp|bus|dc|ac|air|v|\d)*"
)
_BARE = re.compile(r"(m|mod|module?|panel)\d+")
_UNITS = {"v": "voltage", "mv": "voltage", "c": "temperature", "degc": "temperature"}


def module_channel(name: str, unit: str) -> tuple[str, str] | None:
    """Return "voltage" or "temperature" and the module, for a heading of a wide log."""
    if key(name) in ROLES:
        return None
    found = [(role, match[1]) for role, form in _PATTERNS if (match := form.fullmatch(name))]
    if found:
        role, module = found[0]
    elif _UNITS.get(key(unit)) == "voltage" or (key(unit) in _UNITS and _BARE.fullmatch(key(name))):
        role, module = _UNITS[key(unit)], name
    elif _BARE.fullmatch(key(name)) and not unit:
        role, module = "voltage", name
    else:
        return None
    return None if _NOT_A_MODULE.fullmatch(key(module)) else (role, module)
