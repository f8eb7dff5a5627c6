"""The keys of a project file, version 1. Geometry is checked by the objects built from it."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from ..plant.settings import Settings

VERSION = 1


def _fraction(most: float, least: float = 0.0) -> AfterValidator:
    def check(value: float) -> float:
        if least <= value <= most:
            return value
        hint = f": for {value:g} %, write {value / 100:g}" if least <= value / 100 <= most else ""
        raise ValueError(f"must be a fraction from {least:g} to {most:g}, not {value:g}{hint}")

    return AfterValidator(check)


def _path(text: str) -> str:
    if not text.strip():
        raise ValueError("is empty")
    if not text.isprintable() and any(ord(character) < 32 for character in text):
        raise ValueError(
            f"{text!r} holds a backslash that double quotes turn into a control character: "
            "use single quotes or forward slashes"
        )
    return text


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'must be like "utf-8", "utf-16" or "cp1252", not {name!r}') from None
    return name


_lower = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
File = Annotated[str, AfterValidator(_path)]
Encoding = Annotated[str, AfterValidator(_encoding)]
Share = Annotated[float, _fraction(1)]
Loss = Annotated[float, _fraction(0.45)]
Cv = Annotated[float, _fraction(0.2)]
Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
Size = Annotated[float, Field(ge=0)]
Azimuth = Annotated[float, Field(ge=0, le=360)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    def given(self, *without: str) -> dict[str, Any]:
        """The keys that have a value."""
        return self.model_dump(exclude_none=True, exclude=set(without))

    def _needs(self, why: str, *names: str) -> None:
        if lacking := [name for name in names if getattr(self, name) is None]:
            raise ValueError(f"{why} needs {', '.join(lacking)}")

    def _refuses(self, why: str, *names: str) -> None:
        fields = type(self).model_fields
        if idle := [name for name in names if getattr(self, name) != fields[name].default]:
            raise ValueError(f"{why} has no use for {', '.join(idle)}: leave it out")

    def _one_of(self, *names: str) -> None:
        if sum(getattr(self, name) is not None for name in names) != 1:
            raise ValueError(f"give exactly one of {', '.join(names)}")


class Site(Section):
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    altitude: Annotated[float, Field(ge=-500, le=9000)] | None = None
    albedo: Share | Annotated[list[Share], Field(min_length=12, max_length=12)] | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.latitude, self.longitude, self.altitude) != (None, None, None):
            self._needs("a position", "latitude", "longitude")
        return self


class Weather(Section):
    file: File
    format: Annotated[str, _lower] | None = None
    label: Annotated[str, _lower] | None = None
    tz: str | None = None
    dayfirst: bool | None = None
    shift_minutes: float | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Encoding | None = None
    columns: dict[str, str] | None = None


class Module(Section):
    pan: File | None = None
    cec: str | None = None
    cells_in_series: Count | None = None
    columns: Count | None = None
    bypass_diodes: int | list[int] | None = None
    half_cut: bool | None = None
    length: Positive | None = None
    width: Positive | None = None
    bifaciality: Share | None = None
    bypass_voltage: Size | None = None
    breakdown_factor: Size | None = None
    breakdown_voltage: float | None = None
    breakdown_exp: Positive | None = None

    @model_validator(mode="after")
    def _source(self) -> Self:
        self._one_of("pan", "cec")
        return self


class Inverter(Section):
    ond: File | None = None
    cec: str | None = None
    pdc0: Positive | None = None
    eta_inv_nom: Annotated[float, _fraction(1, 0.5)] | None = None
    voltage_window: Pair | None = None

    @model_validator(mode="after")
    def _source(self) -> Self:
        self._one_of("ond", "cec", "pdc0")
        if self.pdc0 is None:
            self._refuses("an inverter without pdc0", "eta_inv_nom")
        return self


class Mount(Section):
    type: Annotated[Literal["fixed", "tracker"], _lower]
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth: Azimuth | None = None
    axis_azimuth: Azimuth | None = None
    axis_tilt: Annotated[float, Field(gt=-90, lt=90)] | None = None
    max_angle: Annotated[float, Field(gt=0, le=90)] | None = None
    backtrack: bool | None = None
    gcr: Annotated[float, _fraction(1, 0.01)] | None = None
    cross_axis_tilt: Annotated[float, Field(gt=-90, lt=90)] | None = None

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        if self.type == "fixed":
            self._needs("a fixed mount", "tilt", "azimuth")
            self._refuses("a fixed mount", *self.given("type", "tilt", "azimuth"))
        else:
            self._refuses("a tracker", "tilt", "azimuth")
        return self


_TABLE = "modules_high", "orientation", "axis_offset", "module_gap", "side_gap"
_GRID = "rows", "tables_per_row", "modules_wide"
_BRIGHTNESS = "obstacle_reflectance", "horizon_reflectance", "surrounding_albedo"
_SURROUNDINGS = "terrain", "obstacles", "horizon", "origin", *_BRIGHTNESS
_ON_ROOF = "mounting", "tilt", "azimuth", "align", "clearance", "ridge_gap"


class Layout(Section):
    type: Annotated[Literal["rows", "grid", "file", "roof"], _lower]
    file: File | None = None
    pitch: Positive | None = None
    height: Positive | None = None
    modules_high: Count = 1
    orientation: Annotated[Literal["portrait", "landscape"], _lower] = "portrait"
    axis_offset: Size = 0.0
    module_gap: Size = 0.0
    side_gap: Size = 0.0
    slope: float = 0.0
    rows: Count | None = None
    tables_per_row: Count | None = None
    modules_wide: Count | None = None
    table_gap: Size = 0.5
    origin: Pair | None = None
    terrain: File | None = None
    obstacles: File | None = None
    horizon: File | None = None
    coordinates: Annotated[str, _lower] | None = None
    fit: Annotated[str, _lower] | None = None
    rotation: float | None = None
    prefer: Annotated[str, _lower] | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Encoding | None = None
    obstacle_reflectance: Share | None = None
    horizon_reflectance: Share | None = None
    surrounding_albedo: Share | None = None
    mounting: Annotated[Literal["rows", "domes", "flush"], _lower] | None = None
    tilt: Annotated[float, Field(ge=0, le=90)] | None = None
    azimuth: Azimuth | None = None
    align: bool | None = None
    clearance: Positive | None = None
    ridge_gap: Size | None = None

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        why = f'type = "{self.type}"'
        if self.horizon is None:
            self._refuses("a layout without a horizon", "horizon_reflectance")
        if self.type != "roof":
            if (self.tilt, self.azimuth) != (None, None):
                raise ValueError(f"with {why}, tilt and azimuth belong in [mount]")
            self._refuses(why, *_ON_ROOF)
        if self.obstacles is None:
            self._refuses("a layout without obstacles", "coordinates")
        if self.type != "file":
            self._refuses(why, "fit", "rotation", "prefer", "sheet", "encoding")
        if self.type == "rows":
            self._needs(why, "pitch", "height")
            self._refuses(why, "file", "table_gap", *_GRID, *_SURROUNDINGS)
        elif self.type == "grid":
            self._needs(why, "pitch", "height", *_GRID)
            self._refuses(why, "file", "slope")
            if self.obstacles is None:
                self._refuses("a grid without obstacles", "obstacle_reflectance")
        elif self.type == "roof":
            self._needs(why, "mounting")
            self._refuses(
                why, "file", "height", "slope", "table_gap", "origin", "axis_offset", *_GRID
            )
            why = f'mounting = "{self.mounting}"'
            self._needs(
                why, *{"rows": ("tilt", "pitch"), "domes": ("tilt",)}.get(self.mounting or "", ())
            )
            if self.mounting != "domes":
                self._refuses(why, "ridge_gap")
        else:
            self._needs(why, "file")
            self._refuses(why, "pitch", "height", "slope", "table_gap", "origin", *_GRID, *_TABLE)
        return self

    def table(self) -> dict[str, Any]:
        """The keywords of `Rows` that shape a table."""
        return {name: getattr(self, name) for name in ("pitch", "height", *_TABLE)}


class KeepOut(Section):
    outline: Annotated[list[Pair], Field(min_length=2)]
    height: Size = 0.0


class Roof(Section):
    outline: Annotated[list[Pair], Field(min_length=2)]
    height: Positive
    pitch: Size | None = None
    azimuth: Azimuth | None = None
    base: float | None = None
    parapet: Size | None = None
    parapet_width: Positive | None = None
    setback: Size | None = None
    keep_outs: list[KeepOut] = Field(default_factory=list)
    keep_out_setback: Size | None = None
    reflectance: Share | None = None


class Purlin(Section):
    position: float
    width: Positive
    depth: Positive


class Structure(Section):
    n_rows: Count | None = None
    torque_tube: Size | None = None
    reflectance: Share | None = None
    transparency: Share | None = None
    angle_step: Positive | None = None
    purlins: list[Purlin] | None = None
    structure_reflectance: Share | None = None
    bay_gap: Size | None = None
    modules_per_bay: Count | None = None
    post_width: Size | None = None
    post_spacing: Positive | None = None
    rail_width: Size | None = None
    rail_depth: Size | None = None
    rail_spacing: Positive | None = None


class Wiring(Section):
    pattern: Annotated[Literal["along", "across", "row", "u"], _lower] | None = None
    modules_per_string: Count | None = None
    strings: Count | None = None
    strings_per_mppt: Count | None = None
    mppts_per_inverter: Count | None = None
    module_level: bool = False


class Losses(Section):
    soiling: Loss | Annotated[list[Share], Field(min_length=12, max_length=12)] = 0.0
    wiring: Annotated[float, _fraction(0.2)] = 0.0
    derates: dict[str, Annotated[float, _fraction(0.45, -0.2)]] = Field(default_factory=dict)


class Spread(Section):
    cv_current: Cv | None = None
    cv_voltage: Cv | None = None
    power_tolerance: (
        Cv
        | Annotated[list[Annotated[float, _fraction(0.2, -0.2)]], Field(min_length=2, max_length=2)]
        | None
    ) = None
    flash_list: File | None = None
    voltage_log: File | None = None
    age: Annotated[float, Field(ge=0, le=100)] = 0.0
    temperature_spread: Size = 0.0
    temperature_between: Annotated[Literal["modules", "strings"], _lower] = "modules"
    method: Annotated[Literal["exact", "bucciarelli"], _lower] = "exact"
    on_bad: Literal["raise", "drop"] = "raise"
    tz: str | None = None
    dayfirst: bool | None = None
    round_to: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Encoding | None = None
    columns: dict[str, str] | None = None

    @model_validator(mode="after")
    def _source(self) -> Self:
        cv = "cv_voltage" if self.cv_current is None else "cv_current"
        self._one_of(cv, "power_tolerance", "flash_list", "voltage_log")
        if self.voltage_log is not None:
            why = "a voltage_log, which contains age and temperature,"
            self._refuses(why, "age", "temperature_spread", "temperature_between", "on_bad")
            self._refuses("a voltage_log, whose loss is measured,", "method")
        else:
            self._refuses("a spread without a voltage_log", "tz", "dayfirst", "round_to")
            if self.flash_list is None:
                reading = "on_bad", "sheet", "decimal", "encoding", "columns"
                self._refuses("a spread without a file", *reading)
        return self


class Life(Section):
    years: Annotated[int, Field(ge=1, le=100)] = 25
    degradation: Annotated[float, _fraction(0.05)] = 0.005
    degradation_spread: Annotated[float, _fraction(0.02)] | None = None


class Temperature(Section):
    u_c: Positive | None = None
    u_v: Size | None = None
    u0: Positive | None = None
    u1: Size | None = None
    a: float | None = None
    b: float | None = None
    deltaT: Size | None = None

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if set(self.given()) not in ({"u_c", "u_v"}, {"u0", "u1"}, {"a", "b", "deltaT"}):
            raise ValueError("give u_c and u_v (PVsyst), u0 and u1 (Faiman), or a, b and deltaT")
        return self


class Model(Section):
    method: Annotated[Literal["exact", "regression"], _lower] = "exact"
    sky: Annotated[
        Literal["haydavies", "isotropic", "perez", "perez-driesse", "perez-allweather"], _lower
    ] = "haydavies"
    diffuse_iam: bool = True
    emm: Annotated[str, _lower] | Pair | None = None
    merge: Annotated[float, _fraction(0.2)] = Settings.merge
    cluster_angle: Annotated[float, Field(ge=0, le=30)] = Settings.cluster_angle
    least_beam: Annotated[float, Field(ge=0, le=100)] = Settings.least_beam


class Project(Section):
    version: int
    name: str | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    site: Site = Site()
    weather: Weather
    module: Module
    inverter: Inverter | None = None
    mount: Mount | None = None
    layout: Layout
    roof: Roof | None = None
    structure: Structure = Structure()
    wiring: Wiring = Wiring()
    losses: Losses = Losses()
    spread: Spread | None = None
    life: Life = Life()
    temperature: Temperature = Temperature(u_c=29.0, u_v=0.0)
    model: Model = Model()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        kind, wiring = self.layout.type, self.wiring
        if (kind == "roof") != (self.roof is not None):
            raise ValueError('layout.type = "roof" and the section [roof] need each other')
        if kind == "roof" and self.mount is not None:
            raise ValueError("a roof takes layout.tilt and layout.azimuth: leave [mount] out")
        if kind == "roof" and wiring.modules_per_string is None:
            raise ValueError("a roof needs wiring.modules_per_string")
        if kind in ("rows", "grid") and self.mount is None:
            raise ValueError(f'layout.type = "{kind}" needs a [mount]')
        if kind == "file" and self.mount is not None and self.mount.type == "fixed":
            raise ValueError("a layout file sets its fixed tables' angles: leave [mount] out")
        if kind == "rows" and wiring.modules_per_string is None:
            raise ValueError("endless rows need wiring.modules_per_string")
        if kind != "rows" and wiring.strings is not None:
            raise ValueError("wiring.strings is for endless rows: a plant counts its own")
        if wiring.module_level and self.model.method != "exact":
            raise ValueError('wiring.module_level needs model.method = "exact"')
        return self

    def files(self) -> dict[str, str]:
        """Every path as written, by its key."""
        keys = {
            "weather": ("file",),
            "module": ("pan",),
            "inverter": ("ond",),
            "layout": ("file", "terrain", "obstacles", "horizon"),
            "spread": ("flash_list", "voltage_log"),
        }
        return {
            f"{section}.{name}": written
            for section, names in keys.items()
            for name in names
            if (written := getattr(getattr(self, section), name, None))
        }
