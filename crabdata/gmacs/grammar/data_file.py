"""The grammar of gmacs.dat and the data file. `d` holds the values of all the files."""

from contextlib import nullcontext

from crabdata.gmacs.grammar.streams import FLAG, INTEGER, Columns, Kind, Record, Stream, Whole
from crabdata.gmacs.grammar.versions import DataLayout, StarterLayout
from crabdata.model.consistency import MAX_SEASONS, MAX_YEARS
from crabdata.model.description import MAX_FLEETS, MAX_SIZE_CLASSES

END = 9999
MAX_SERIES = 200

YEAR = Whole(0, 3000)
SEX = {0: "both", 1: "male", 2: "female"}
MATURITY = {0: "both", 1: "mature", 2: "immature"}
SHELL = {0: "both", 1: "new", 2: "old"}
CATCH_TYPE = {0: "total", 1: "retained", 2: "discarded"}
MEASURE = {1: "biomass", 2: "numbers"}
GROWTH_DATA = {0: "none", 1: "lognormal", 2: "tags_by_size", 3: "tags_by_class", 4: "gamma"}
WEIGHT_FORM = {1: "allometry", 2: "by_size", 3: "by_year"}
LAYOUT = {0: "by_number", 1: "by_name"}

_SEX_WORDS = {
    "undetermined": "both",
    "male": "male",
    "males": "male",
    "female": "female",
    "females": "female",
}
_STATE_WORDS: Columns = {
    "sex": _SEX_WORDS,
    "maturity": {"undetermined": "both", "mature": "mature", "immature": "immature"},
    "shell": {"undetermined": "both", "new_shell": "new", "old_shell": "old"},
}
_TYPE_WORDS = {"total": "total", "retained": "retained", "discard": "discarded", "discarded": "discarded"}
_MEASURE_WORDS = {"biomass": "biomass", "abundance": "numbers"}


def starter_file(f: Stream, d: Record, version: StarterLayout) -> None:
    f.value(d, "data_file", str, "Data file")
    f.value(d, "control_file", str, "Control file")
    # The gmacs.dat of 2018 may name one, which was not read.
    if version.has_projection_file or not f.is_at_end():
        f.value(d, "projection_file", str, "Projection file")
    if version.has_run_controls:
        f.value(d, "biomass_unit", str, "Unit of biomass")
        if version.has_numbers_unit:
            f.value(d, "numbers_unit", str, "Unit of numbers")
        f.value(d, "stock_name", str, "Stock")
    if version.has_output_flags or (version.may_have_jitter and not f.is_at_end()):
        f.value(d, "jitter", Whole(0, 3), "Jitter method (0 = none)")
        if version.has_jitter_from_pin:
            f.value(d, "jitter_from_pin", FLAG, "Jitter from the pin file")
        f.value(d, "jitter_sd", float, "SD of the jitter")
    if version.has_output_flags:
        labels = ("reference points", "recruits", "mature biomass", "mean F", "dynamic B0")
        for label, output in zip(labels, f.records(d, "variances", len(labels)), strict=True):
            f.value(output, "wanted", FLAG, f"Standard errors of {label}")
        f.value(d, "peels", Whole(0, MAX_YEARS), "Years to peel off for a retrospective")
    if version.has_run_controls:
        f.value(d, "last_phase", INTEGER, "Last phase")
        f.value(d, "function_calls", INTEGER, "Stop after this many function calls (-1 = no limit)")
        f.value(d, "reference_points", INTEGER, "Calculate reference points (0 = no)")
        f.value(d, "use_pin", INTEGER, "Start from gmacs.pin (0 = no)")
        f.value(d, "verbose", INTEGER, "Detail on the screen (0 = least)")
    if version.has_output_flags or not f.is_at_end():
        f.marker(END, "End of file")


def data_file(f: Stream, d: Record, version: DataLayout) -> None:
    _dimensions(f, d, version)
    f.numbers(d, "size_breaks_mm", 1, d.n_sizes + 1, "Size breaks, mm")
    if version.has_biology:
        _weight_and_maturity(f, d)
    _mortality_shares(f, d)
    _fleets_and_seasons(f, d, version)
    _catch(f, d, version)
    _indices(f, d, version)
    _size_compositions(f, d, version)
    _growth_data(f, d, version)
    if version.has_biology:
        _given_growth_and_mortality(f, d)
    if version.has_maturity_data and f.value(d, "has_maturity_data", FLAG, "Male maturity ogives follow"):
        d.refuse("has_maturity_data", "male maturity ogive data are not supported.")
    if version.has_covariates:
        _covariates(f, d, version)
    f.heading("End")
    f.marker(END, "End of file")


def _dimensions(f: Stream, d: Record, version: DataLayout) -> None:
    f.heading("Dimensions")
    f.value(d, "first_year", YEAR, "First year")
    f.value(d, "last_year", Whole(d.first_year + 1, d.first_year + MAX_YEARS - 1), "Last year")
    if version.has_biology:
        f.value(d, "projection_year", Whole(d.last_year, 3000), "Projection year")
    f.count(d, "seasons", "Number of seasons", 1, MAX_SEASONS)
    f.count(d, "fleets", "Number of fleets, surveys included", 1, MAX_FLEETS)
    f.count(d, "sexes", "Number of sexes", 1, 2)
    f.value(d, "n_shells", Whole(1, 2), "Number of shell conditions")
    f.value(d, "n_maturities", Whole(1, 2), "Number of maturity states")
    f.value(d, "n_sizes", Whole(2, MAX_SIZE_CLASSES), "Number of size classes")
    for key in ("recruitment", "growth", "mating", "numbers"):
        f.value(
            d, f"{key}_season", _season(d), f"Season of {'the reported numbers' if key == 'numbers' else key}"
        )
    if version.has_sizes_by_sex:
        sizes_by_sex(f, d)


def sizes_by_sex(f: Stream, d: Record) -> None:
    f.across(d.sexes, "n_sizes", Whole(2, d.n_sizes), "Size classes of each sex")


def _weight_and_maturity(f: Stream, d: Record) -> None:
    if len(d.sexes) * d.n_shells * d.n_maturities > 1:
        d.refuse(
            "n_shells", "in files of 2018, only one sex, shell condition and maturity state are supported."
        )
    form = f.value(d, "weight_form", WEIGHT_FORM, "Weight at size")
    f.numbers(d, "allometry", 1, 2, "Weight coefficient and exponent")
    f.numbers(d, "weights", d.last_year - d.first_year + 1 if form == "by_year" else 1, d.n_sizes, "Weight")
    f.numbers(d, "mature_weights", 1, d.n_sizes, "Mature weight")
    f.numbers(d.sexes[0], "mature", 1, d.n_sizes, "Share mature")


def _given_growth_and_mortality(f: Stream, d: Record) -> None:
    f.value(d, "given_growth", {0: None, 1: "matrix", 2: "matrix_with_moult"}, "Growth is given")
    f.numbers(d, "growth_matrix", d.n_sizes, d.n_sizes, "Growth matrix")
    f.value(d, "has_given_m", FLAG, "M is given")
    f.numbers(d, "given_m", 1, d.last_year - d.first_year + 1, "M by year")


def _fleets_and_seasons(f: Stream, d: Record, version: DataLayout) -> None:
    f.naming("fleet", d.fleets)
    if version.has_sizes_by_sex:
        with f.on_one_line("Fleets"):
            f.across(d.fleets, "word", str, "Fleets")
    else:
        f.value(d, "fishery_words", str, "Fisheries, with colons between them")
        f.value(d, "survey_words", str, "Surveys, with colons between them")
        words = f"{d.fishery_words}:{d.survey_words}".split(":")
        for number, fleet in enumerate(d.fleets, 1):
            fleet.word = words[number - 1] if len(words) == len(d.fleets) else f"fleet_{number}"
    if not version.has_biology:
        f.across(d.seasons, "kind", {0: "instantaneous", 1: "continuous", 2: "exploitation"}, "Seasons")


def _mortality_shares(f: Stream, d: Record) -> None:
    by_year = f.value(d, "shares_by_year", {1: False, 2: True}, "Season lengths differ by year")
    years = range(d.first_year, d.last_year + 1) if by_year else ()
    f.numbers(d, "mortality_shares", len(years) or 1, len(d.seasons), "Share of M in each season", years)


def _layout(f: Stream, d: Record, key: str, has_code: bool) -> str:
    if not has_code:
        setattr(d, key, "by_number")
    return f.value(d, key, LAYOUT, "Layout") if has_code else "by_number"


def _season(d: Record) -> Whole:
    return Whole(1, len(d.seasons))


def _fleet(d: Record) -> Whole:
    return Whole(1, len(d.fleets))


def _named_table(f: Stream, d: Record, series: Record, heading: Columns, label: str) -> None:
    """In the layout by name, what a series' rows share is spelt out once above them."""
    f.row(series, heading, label)
    words = [fleet.word for fleet in d.fleets]
    if series.fleet not in words:
        words, series.fleet = [word.lower() for word in words], series.fleet.lower()
    if series.fleet not in words:
        series.refuse("fleet", f'there is no fleet "{series.fleet}".')
    series.fleet = words.index(series.fleet) + 1
    for row in f.count(series, "rows", f"Rows of {label}"):
        for key in heading:
            setattr(row, key, series.get(key))


def _catch(f: Stream, d: Record, version: DataLayout) -> None:
    f.heading("Catch")
    _layout(f, d, "catch_layout", version.has_layout_codes)
    if version.has_effort_option:
        f.value(d, "effort_option", {0: "gmacs", 1: "tcsam02"}, "How F follows from effort")
    f.naming("catch series", f.count(d, "catch", "Number of catch series", 1, MAX_SERIES))
    when: Columns = {"year": YEAR, "season": _season(d)}
    amount: Columns = {"value": float, "cv": float}
    rest: Columns = {"multiplier": float, "effort": float, "handling_mortality": float}
    if d.catch_layout == "by_name":
        for number, series in enumerate(d.catch, 1):
            heading: Columns = {"measure": _MEASURE_WORDS, "type": _TYPE_WORDS, "fleet": str, **_STATE_WORDS}
            _named_table(f, d, series, heading, f"catch series {number}")
            f.table(series.rows, {**when, **amount, **rest}, f"catch series {number}")
        return
    f.counts(d.catch, "rows", "Rows of each catch series")
    f.note(
        "sex: 0 both, 1 male, 2 female. type: 0 total, 1 retained, 2 discarded. measure: 1 biomass, 2 numbers."
    )
    columns = {
        **when,
        "fleet": _fleet(d),
        "sex": SEX,
        **amount,
        "type": CATCH_TYPE,
        "measure": MEASURE,
        **rest,
    }
    for number, series in enumerate(d.catch, 1):
        f.table(series.rows, columns, series.name or f"catch series {number}")


def _indices(f: Stream, d: Record, version: DataLayout) -> None:
    f.heading("Indices of abundance")
    _layout(f, d, "index_layout", version.has_layout_codes)
    f.naming("index", f.count(d, "indices", "Number of indices", 1, MAX_SERIES))
    number = Whole(1, len(d.indices))
    when: Columns = {"cv_index": number, "year": YEAR, "season": _season(d)}
    amount: Columns = {"value": float, "cv": float, "measure": MEASURE}
    amount = {**amount, "timing": float} if version.has_index_timing else amount
    if not version.has_sizes_by_sex:
        f.counts(d.indices, "rows", "Rows of each index")
        columns = {"year": YEAR, "season": _season(d), "fleet": _fleet(d), "sex": SEX, **amount}
        for place, series in enumerate(d.indices, 1):
            f.table(series.rows, columns, f"index {place}")
            for row in series.rows:
                row.cv_index = place
        d.index_rows = [row for series in d.indices for row in series.rows]
        return
    if d.index_layout == "by_name":
        for place, series in enumerate(d.indices, 1):
            # GMACS reads a measure above the rows, and then takes each row's own.
            kinds: Columns = {"measure": _MEASURE_WORDS, "retained": {"sel": False, "sel+ret": True}}
            kinds = kinds if version.names_measure_first else dict(reversed(list(kinds.items())))
            _named_table(f, d, series, {**kinds, "fleet": str, **_STATE_WORDS}, f"index {place}")
            f.table(series.rows, {**when, **amount}, f"index {place}")
            for row in series.rows if version.numbers_index_rows else ():
                row.index = place
        d.index_rows = [row for series in d.indices for row in series.rows]
        return
    if version.has_index_timing:
        f.across(d.indices, "retained", {1: False, 2: True}, "Counts only retained crab")
    f.count(d, "index_rows", "Rows of all indices")
    f.note(
        "sex: 0 both, 1 male, 2 female. maturity: 0 both, 1 mature, 2 immature. measure: 1 biomass, 2 numbers."
    )
    columns = {**when, "fleet": _fleet(d), "sex": SEX, "maturity": MATURITY, **amount}
    f.table(d.index_rows, columns | ({"index": number} if version.numbers_index_rows else {}), "indices")
    if version.numbers_index_rows:
        f.marker(999, "End of the indices")


def _size_compositions(f: Stream, d: Record, version: DataLayout) -> None:
    f.heading("Size compositions")
    _layout(f, d, "composition_layout", version.has_layout_codes)
    f.naming("size composition", f.count(d, "compositions", "Number of size compositions", 1, MAX_SERIES))
    n_columns = Whole(1, MAX_SIZE_CLASSES)
    when: Columns = {"year": YEAR, "season": _season(d)}
    if d.composition_layout == "by_number":
        f.counts(d.compositions, "rows", "Rows of each")
        f.across(d.compositions, "n_sizes", n_columns, "Size classes of each")
        f.note("sex, type and maturity are coded as above. shell: 0 both, 1 new, 2 old.")
        when = {
            **when,
            "fleet": _fleet(d),
            "sex": SEX,
            "type": CATCH_TYPE,
            "shell": SHELL,
            "maturity": MATURITY,
        }
    for number, series in enumerate(d.compositions, 1):
        label = series.name or f"size composition {number}"
        if d.composition_layout == "by_name":
            _named_table(f, d, series, {"type": _TYPE_WORDS, "fleet": str, **_STATE_WORDS}, label)
            f.value(series, "n_sizes", n_columns, f"Size classes of {label}")
        sizes: dict[str, Kind] = {f"size_{size}": float for size in range(1, series.n_sizes + 1)}
        f.table(series.rows, {**when, "sample_size": float, **sizes}, label)


def _growth_data(f: Stream, d: Record, version: DataLayout) -> None:
    f.heading("Growth data")
    kind = "lognormal" if version.has_biology else f.value(d, "growth_data", GROWTH_DATA, "Kind")
    f.count(d, "growth_rows", "Rows of growth data")
    sex = {code: SEX[code] for code in range(1, len(d.sexes) + 1)}
    if kind in ("lognormal", "gamma"):
        f.table(
            d.growth_rows, {"size_mm": float, "sex": sex, "increment_mm": float, "cv": float}, "increments"
        )
        return
    size: Kind = Whole(1, d.n_sizes) if kind == "tags_by_class" else float
    release: Columns = {"release": size, "sex": sex, "recapture": size, "years_at_liberty": Whole(1)}
    recapture: Columns = {"fleet": _fleet(d), "recapture_year": YEAR} if version.has_sizes_by_sex else {}
    f.table(d.growth_rows, {**release, "growth_period": Whole(1), **recapture, "crab": float}, "tags")


def _covariates(f: Stream, d: Record, version: DataLayout) -> None:
    f.heading("Environmental covariates")
    by_name = _layout(f, d, "covariate_layout", version.has_covariate_layout) == "by_name"
    # gmacsr reads no covariates, but overlooks what follows their number on its line.
    with (
        f.on_one_line("Covariates that no parameter uses") if d.get("has_idle_covariates") else nullcontext()
    ):
        _covariate_tables(f, d, by_name)


def _covariate_tables(f: Stream, d: Record, by_name: bool) -> None:
    f.naming("covariate", f.count(d, "covariates", "Number of covariates", 0, MAX_SERIES))
    years: Columns = {"first_year": YEAR, "last_year": YEAR}
    f.table(
        d.covariates,
        {"number": INTEGER, **years, "name": str} if by_name else years,
        "years of each covariate",
    )
    n_rows = sum(max(0, series.last_year - series.first_year + 1) for series in d.covariates)
    columns: Columns = {"covariate": Whole(1, len(d.covariates)), "year": YEAR, "value": float}
    f.table(
        f.records(d, "covariate_rows", n_rows), {**columns, "word": str} if by_name else columns, "covariates"
    )
