"""One invented model, typed out in each of GMACS's layouts from the order in which that version reads.

A line that starts with `first:last |` is only in those layouts. An end that is left out is open.
"""

import re

from crabdata.gmacs.grammar.versions import order

STARTER = """
crab.dat
crab.ctl
2019:        | crab.prj
2.01.M.08:   | t
2.01.M.10:   | thousands
2.01.M.08:   | Invented_crab
2.01.A:      | 0            # jitter
2.20.34a:    | 0            # from the pin file
2.01.A:      | 0.1
2.01.A:      | 1 0 0 0 0    # variances
2.01.A:      | 0            # peels
2.01.M.08:   | 9 -1 1 1 0   # last phase, calls, reference points, pin, verbosity
2.01.A:      | 9999
"""

DATA = """
2001 2004
:2018        | 2005
2 2 {sexes} 1 {maturities} 3   # seasons, fleets, sexes, shells, maturities, sizes
2 2 2 1
2020:        | {sizes}
90 105 120 135
:2018        | 2
:2018        | 0 0
:2018        | 0.7 1.1 1.9
:2018        | 0 1.1 1.9
:2018        | 0 0.6 1
1
0.4 0.6
:2019        | pot
:2019        | trawl
2020:        | pot trawl
2019:        | 1 1
2.01.M.09:   | 0
2.20.37:     | 0
1
3            # rows of catch
2001 2 1 1 50 0.05 1 1 1 0 0.2
2002 2 1 1 60 0.05 1 1 1 0 0.2
2004 2 1 1 70 0.05 1 1 1 0 0.2
2.01.M.09:   | 0
2            # indices
:2019        | 2 1
:2019        | 2001 1 2 1 900 0.3 1
:2019        | 2003 1 2 1 800 0.2 1
:2019        | 2004 1 2 1 700 0.1 2
2.01.A:      | 1 1
2020:        | 3
2020:        | 1 2001 1 2 1 0 900 0.3 1 {timing} {first}
2020:        | 1 2003 1 2 1 0 800 0.2 1 {timing} {first}
2020:        | 2 2004 1 2 1 0 700 0.1 2 {timing} {second}
2.20.31:     | 999
2.01.M.09:   | 0
1            # size compositions
2
3
2001 1 2 1 0 0 0 40 0.2 0.3 0.5
2003 1 2 1 0 0 0 50 0.1 0.5 0.4
2019:        | 0
0            # rows of growth data
:2018        | 1
:2018        | 0.2 0.7 0.1
:2018        | 0 0.3 0.7
:2018        | 0 0 1
:2018        | 0
:2018        | 0 0 0 0
2.20.37:     | 0
2.20.14:     | 0
2.01.M.01:   | 1
2.01.M.01:   | 2002 2003
2.01.M.01:   | 1 2002 -1.5
2.01.M.01:   | 1 2003 0.5
9999
"""

CONTROL = """
2.11.05:         | 2
2.11.05:         | 1 1
2.11.05:         | 2002 2002    # M
2.11.05:         | 2003 2004    # selectivity
2.20.32:         | 0            # treatments
2.11.05:         | 2001 2004 0 2 -1 0.5 2
2.20.14:         | 1
2.11.05:         | 1 0 1 200
2.20.06:         | 5
2.20.14:         | 0 0 2030 2030
2.20.31:         | 0
2.20.34a:        | 0
:2.10.01         | {n_leading}
:2.11.05         | 0.23 0.1 1 {m_phase} 0 0.1 1   # M
:2.11.05         | {female_m}
{leading}
2019:2019        | {given_m}
2019:            | 2
2019:            | {weights}
2019:            | {mature}
2019:            | {legal}
2019:2.01.M.01   | 1 0 {moult}
2.01.M.02:2.10.01| 0 1 0 {moult}
2.11.05:2.11.05  | 1 0 {moult}
2019:2019        | {sizes}
2019:            | {recruited}
2.11.05:         | 0            # functional maturity
2019:2.11.05     | {one_each} {one_each} 0
2.10.01:2.11.05  | {maturation}
:2018            | 1
:2018            | 14 1 30 -1 0 1 30
:2018            | 0.01 0 1 -1 0 0 1
:2018            | 0.5 0.1 1 -1 0 0.1 1
:2.11.05         | {moult_rows}
2.20.06:         | 1 0 0
2.20.06:         | 2 0
2.20.06:         | 121 60 160 0 60 160 -1 0 0 0 0 0 0 0.3
2.20.06:         | 0.06 0 1 0 0 1 -1 0 0 0 0 0 0 0.3
2019:            | {growth}
2019:            | {given}
2.11.05:         | 0 0 0 0 0 1 1 0 0 0 0 0.3 0
2.11.05:         | 0.23 0.1 1 0 0.1 1 -1
2.11.05:         | 0.9 0 2 0 0 2 3
:2.11.05         | 2 1          # periods of selectivity
0 0
:2.11.05         | {forms}
2.20.06:         | 3 3
2019:            | 0 0          # within
2020:            | {zeros}
2.20.06:         | 1 1
2.20.06:         | 0 0
:2.11.05         | 1 1          # periods of retention
0 0
{retention_forms}
{keeps}
2020:            | {zeros}
2.01.F:2.11.05   | 1 1
2.20.06:         | 0 0
:2.11.05         | 1 1 1 0 101 50 200 0 0 0 2 2001 2002 {varied}
:2.11.05         | 1 2 2 0 131 50 200 0 0 0 -2 2001 2002 {steady}
:2.11.05         | 1 3 1 0 106 50 200 0 0 0 2 2003 2004 {steady}
:2.11.05         | 1 4 2 0 136 50 200 0 0 0 -2 2003 2004 {steady}
:2.11.05         | 2 5 1 0 85 50 200 0 0 0 -2 2001 2005 {steady}
:2.11.05         | 2 6 2 0 115 50 200 0 0 0 -2 2001 2005 {steady}
:2.11.05         | -1 7 1 0 118 50 200 0 0 0 -2 2001 2004 {steady}
:2.11.05         | -1 8 2 0 119 50 200 0 0 0 -2 2001 2004 {steady}
:2.11.05         | -2 9 1 0 595 1 999 0 0 0 -2 2001 2004 {steady}
:2018            | -2 10 2 0 600 1 999 0 0 0 -2 2001 2004
2.20.06:         | 101 50 200 0 0 0 2 2 0 0 0 0 0 0.3
2.20.06:         | 131 50 200 0 0 0 -2 2 0 0 0 0 0 0.3
2.20.06:         | 106 50 200 0 0 0 2 0
2.20.06:         | 136 50 200 0 0 0 -2 0
2.20.06:         | 85 50 200 0 0 0 -2 0 0 0 0 0 0 0.3
2.20.06:         | 115 50 200 0 0 0 -2 0 0 0 0 0 0 0.3
2.20.06:         | 118 50 200 0 0 0 -2 0 0 0 0 0 0 0.3
2.20.06:         | 119 50 200 0 0 0 -2 0 0 0 0 0 0 0.3
2019:2.11.05     | {asymptotes}
2.01.M.01:2.11.05| {coefficients} 4
:2.10.01         | 0.8 0.1 2 3 0 0 0 0 1 {emphasis}
:2.10.01         | 0.4 0.1 2 -3 0 0 0 0 1 {emphasis}
2.11.05:         | 0 1 1.5 0 0 0 0 0 0 0.3
2.11.05:         | 0 1 1.5 0 0 0 0 0 0 0.3
2.11.05:         | 0.8 0.1 2 0 0 0 3
2.11.05:         | 0.4 0.1 2 0 0 0 -3
:2.10.01         | 0.15 0.001 1 4 0 0 0
:2.10.01         | 0.25 0.001 1 {cv_phase} 0 0 0
2.01.A:2.10.01   | {cv_links}
2.11.05:         | 0 0 0 0 0 0 0.3
2.11.05:         | 0 0 0 0 0 0 0.3
2.11.05:         | 0.15 0.001 1 0 0 0 4
2.11.05:         | 0.25 0.001 1 0 0 0 -4
:2018            | 0.2 3 45 1
:2018            | 0 3 45 -1
2019:            | 0.2 0 3 45 1 -1 {f_bounds}
2019:            | 0 0 3 45 -1 -1 {f_bounds}
1                # likelihood
0
2.20.22:         | 0
:2.11.05         | 1 -4
1
2.01.A:          | 2
0.75             # lambda
2019:            | 1.25
2.20.22:         | 0
2.20.06:         | 1 0.1 5 0 0.1 5 -4
:2018            | 0 3 3 10 2 0
:2018            | 2002 2003
2019:2.11.05     | {m_changes}
2.01.A:          | 1            # tags
2.01.F:2.11.05   | {immature_m}
:2018            | 2 -3 0 2 2001 2003 0.35 1 1 0 0
2019:2.10.01     | 2001 2004
2.01.L:2.10.01   | {terminal}
2019:2.10.01     | 2
2020:2.10.01     | -1 0.5
2019:2.10.01     | -3
2019:2.01.M.02   | 0
2019:2.10.01     | 2 1 0
2019:2.01.M.02   | 9 -1
2.01.A:2.01.M.02 | 1
2.01.L:2.10.01   | 1
2.01.A:2.10.01   | 200
2019:            | 2.5          # weight of the catch
2.01.A:          | 1 1 0.01 0
2.01.A:          | 1 1 0 0
2019:            | 9000 0 {m_weight} 0 0 0 0
2.01.F:          | 0 0 0
2.01.A:          | 7 0
2.01.M.01:       | 3
9999
"""

PROJECTION = """
0
{mey}
0 1
2001 2003
2020:           | 2001 2004
2002 2004
2.01.A:         | 2004 2004 0 0 0 2003 0
0.35 4 0.1 0.25 1 0.85 0
2014
2.01.M.08:      | 1 3 0 0.1 0.2
:2.01.M.02      | 3 0 0.2
1 2 -1
2.01.A:         | 2001 2003 2001 2004 2002 2004 2004 2004 0 0 {growth_year} 2003 0
1 6 2002 2004
2020:           | 500
0.55
2020:           | 0.1 -999
0
2.01.M.08:      | 0 2
1.5 1.9
{economics}
77
2.01.F:         | 0
9999
"""

_LEADING = [(7, -1), (7, -1), (6.5, 1), (95, -1), (0.5, -1), (-0.5, -1), (0.75, -1), (0.01, -1)]


def invented(layout, sexes=1, maturities=1, **changes):
    """The files by name. Two sexes or maturity states are typed out only for the layouts before 2.11."""

    def since(first):
        return order(layout) >= order(first)

    def each_sex(text, times=1):
        return "\n".join([text] * sexes * times)

    def leading_row(value, phase):
        return (
            f"{value} -9 99 0 -9 99 {phase} 0 0 0 0 0 0 0.3"
            if since("2.20.32")
            else f"{value} -9 99 {phase} 0 -9 99"
        )

    leading = [*_LEADING[:5], *[(0, -1)] * 2 * (sexes - 1), *_LEADING[5:]]
    leading += [(6.1, 1), (5.2, 1), (4.3, 1)] * sexes * maturities
    flat = "3" if not since("2019") else "5" if since("2.20.31") else "6"
    steady = "0 0 0 0 0 0" * since("2.01.M.01")
    fields = {
        **{"sexes": sexes, "maturities": maturities, "sizes": "3 " * sexes, "one_each": "1 " * sexes},
        **{
            "timing": "0.5" * since("2.01.A"),
            "first": "1" * since("2.20.31"),
            "second": "2" * since("2.20.31"),
        },
        **{"n_leading": len(leading) + sexes, "leading": "\n".join(leading_row(*row) for row in leading)},
        **{"m_phase": -1, "female_m": "0.1 -1 1 -1 0 -1 1" * (sexes - 1), "given_m": 0},
        "weights": each_sex("0.7 1.1 1.9", maturities if since("2.01.M.08") else 1),
        **{"mature": each_sex("0 0.6 1"), "legal": each_sex("0 0 1"), "recruited": "2 " * sexes},
        **{"moult": 2, "moult_rows": each_sex("121 60 160 -1 0 60 160\n0.06 0 1 -1 0 0 1")},
        **{"growth": each_sex("0.2 0 0\n0.7 0.3 0\n0.1 0.7 1"), "given": "", "maturation": ""},
        **{"forms": each_sex("3 3"), "zeros": each_sex("0 0"), "keeps": each_sex("1 0")},
        **{"retention_forms": each_sex(f"3 {flat}"), "varied": steady, "steady": steady},
        **{"asymptotes": 0, "coefficients": "", "emphasis": "1.5" * since("2019")},
        **{"cv_phase": -4, "cv_links": "1 2", "f_bounds": "-11 3 -9 9 -8 8" * since("2020")},
        "m_changes": "0 3 10 0 0 0"
        if since("2.11.05")
        else "6 3 10 2\n2002 2003\n0 1\n0.9 0 2 3 0\n0 -2 2 -9 0",
        **{"immature_m": "0\n" + each_sex("0 -1 1 -1 0 -1 1"), "terminal": maturities - 1, "m_weight": 0},
        **{"mey": "", "growth_year": 0, "economics": ""},
    }
    templates = {"gmacs.dat": STARTER, "crab.dat": DATA, "crab.ctl": CONTROL, "crab.prj": PROJECTION}
    return {name: _in_layout(text, layout).format(**fields | changes) for name, text in templates.items()}


def _in_layout(template, layout):
    lines = []
    for line in template.strip().split("\n"):
        first, last, values = re.fullmatch(r"(?:([\w.]*):([\w.]*) *\| )?(.*)", line).groups()
        if order(first or "2018") <= order(layout) <= order(last or "2.99.99"):
            lines.append(values)
    return "\n".join(lines) + "\n"


def saved(folder, texts):
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder
