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
_FORMS = (r"(?:{})(?:[\s_.:-]+|(?=m?\d))(.+)", r"(.+?)[\s_.:-]+(?:{})")
# An optimiser logs the module's voltage at its input, and its share of the string's at its output.
_INPUT = r"(?:[vu]|voltage)[\s_.-]?in(?:put)?|input[\s_.-]?voltage|eingangsspannung|[vu]pv"
_OUTPUT = (
    r"(?:[vu]|voltage)[\s_.-]?out(?:put)?|(?:output|optimi[sz]er)[\s_.-]?voltage|[vu]opt"
    r"|ausgangsspannung|optimiererspannung"
)
_IS_OUTPUT = re.compile(rf"(?<![a-z])(?:{_OUTPUT})(?![a-z])", re.IGNORECASE)
_OPTIMISER_ROLES = {
    "module": re.compile(r"(optimi[sz]er|optimierer|lmu)(id|name|no|serial|serialnumber|sn)?"),
    "voltage": re.compile(rf"({_INPUT}|[vu]mod|[vu]panel|panelvoltage|pvvoltage|modulspannung)v?"),
}
_PATTERNS = [
    (role, re.compile(form.format(words), re.IGNORECASE))
    for group in ({"voltage": _INPUT}, _WORDS)
    for form in _FORMS
    for role, words in group.items()
]
_NOT_A_MODULE = re.compile(
    r"[vut]?(string|str|array|total|sum|mean|avg|average|dc|ac|grid|bus|inverter|inv|mppt|batt?|battery"
    r"|logger|supply|ref|wind|amb|ambient|air|min|max|std|oc)"
    r"(voltage|volts?|temperature|temp|bus|dc|ac|air|v|\d)*"
)
_BARE = re.compile(r"(m|mod|module?|panel)\d+")
_UNITS = {"v": "voltage", "mv": "voltage", "c": "temperature", "degc": "temperature"}


def is_output(name: str) -> bool:
    """Whether a heading names the voltage at an optimiser's output."""
    return bool(_IS_OUTPUT.search(name))


def optimiser_role(name: str) -> str | None:
    """Return "module" or "voltage" for such a heading in an optimiser's long export."""
    return next((r for r, form in _OPTIMISER_ROLES.items() if form.fullmatch(key(name))), None)


def with_optimiser_roles(names: list[str], units: list[str]) -> list[str]:
    """Rename an optimiser's headings to the roles that no usual heading fills.

    Beside a usual voltage, ``Vin`` is more likely the logger's own supply.
    """
    filled = {ROLES.get(key(name)) for name in names}
    channels = [channel[0] for channel in map(module_channel, names, units) if channel]
    if "value" in filled or channels.count("voltage") > 1:
        return names
    roles = map(optimiser_role, names)
    return [r if r and r not in filled else name for r, name in zip(roles, names, strict=True)]


def module_channel(name: str, unit: str) -> tuple[str, str] | None:
    """Return "voltage" or "temperature" and the module, for a heading of a wide log."""
    if key(name) in ROLES or is_output(name) or optimiser_role(name) == "voltage":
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
