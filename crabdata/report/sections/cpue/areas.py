"""The blocks of ground behind a CPUE index: where they lie, how they were sampled, and what each adds."""

import numpy as np
import polars as pl
from matplotlib.patches import Patch

from crabdata.report import maps, plots
from crabdata.report.blocks import Blocks, Figure, Table
from crabdata.report.columns import Columns, cells_of, in_order, side_by_side
from crabdata.report.results import Results
from crabdata.report.versions import evidence
from crabdata.tables.marks import WITHHELD

_SAMPLING = {
    0: ("white", "0"),
    1: ("#deebf7", "1\u20139"),
    10: ("#9ecae1", "10\u201399"),
    100: ("#4292c6", "100+"),
}


def of_sources(results: Results) -> Blocks:
    for each in evidence(results, "blocks"):
        if len(each.rows):
            yield from each.marked(
                _map(each.name, each.rows, each.models[0].table(f"{each.name}/block_squares"))
            )
    for each in evidence(results, "cells_by_year"):
        yield from each.marked(
            _cells_sampled(each.name, each.rows, each.models[0].table(f"{each.name}/cells_fished"))
        )


def _map(source: str, boxes: pl.DataFrame, squares: pl.DataFrame) -> Blocks:
    longitudes, latitudes = (
        boxes.select(sides).to_numpy().ravel() for sides in (("west", "east"), ("south", "north"))
    )
    sheet = maps.Sheet([source], longitudes, latitudes, most_height_in=3.8)
    caption = f"The blocks sampled in the records of {source}. Each had pots of three or more vessels."
    if len(squares):
        sheet.boxes(0, squares, facecolors="#9ecae1", linewidths=0)
        caption += " So had the shaded squares of 10 by 15 minutes, in all years together."
    sheet.boxes(0, boxes, facecolors="none", edgecolors=plots.INK, linewidths=0.8)
    for block, west, north in boxes["block", "west", "north"].rows():
        x, y = sheet.at(0, west, north)
        sheet.ax.text(x + 0.03, y - 0.02, plots.label(block, 12), va="top", size=7, weight="bold")
    yield Figure(f"blocks-{source}", caption, sheet.figure)


def _cells_sampled(source: str, by_year: pl.DataFrame, ever: pl.DataFrame) -> Blocks:
    if not len(ever):
        return
    totals = dict(ever.select("block", "cells").rows())
    columns: list[Columns] = [
        {f"Block {block} (ever {totals[block]:,})": cells_of(by_year.filter(block=block), "cells")}
        for block in in_order(ever["block"])
    ]
    caption = (
        f"The cells sampled in the records of {source}, by block and year. A cell is 1 by 1 nautical mile, and "
        "counts if observers sampled a pot in it. Each heading gives those sampled in any year."
    )
    yield from side_by_side(f"block-cells-{source}", caption, columns)


def of_index(cells: pl.DataFrame, name: str) -> Blocks:
    if not len(cells):
        return
    yield _year_block(name, cells)
    blocks = cells.partition_by("block", maintain_order=True)
    areas = [[rows["block"][0], rows["area"][0] or WITHHELD, int(rows["filled"].sum())] for rows in blocks]
    caption = (
        f"The areas that weight the blocks of {name}. Only their ratios matter. A year is filled if the block "
        "was then sampled thinly or not at all."
    )
    yield Table(f"block-areas-{name}", caption, ["Block", "Area", "Years filled"], areas)
    columns: list[Columns] = [
        {f"Block {rows['block'][0]}": cells_of(rows.with_columns(pl.lit(True).alias(WITHHELD)), "of_index")}
        for rows in blocks
    ]
    columns.append({"Sum: the index": cells_of(blocks[0], "index_value")})
    caption = (
        f"The steps to the area-weighted index {name}. A block's catch rate times its area is its biomass, here "
        "divided by the geometric mean of the yearly sums. Beside a cell that is withheld, so is one more."
    )
    if cells["index_value"].count():
        yield from side_by_side(f"block-steps-{name}", caption, columns, digits=3)


def _year_block(name: str, cells: pl.DataFrame) -> Figure:
    blocks = cells["block"].unique(maintain_order=True).to_list()
    figure, (ax,) = plots.grid(1, height_in=min(0.55 + 0.24 * len(blocks), 8))
    years, places = plots.values(cells, "year"), np.array([blocks.index(block) for block in cells["block"]])
    colours = [plots.GREY if rows is None else _SAMPLING[min(rows, 100)][0] for rows in cells["least_rows"]]
    for place in range(len(blocks)):
        own = np.flatnonzero(places == place)
        spans = [(year - 0.5, 1) for year in years[own]]
        ax.broken_barh(spans, (place - 0.5, 1), facecolors=[colours[n] for n in own], edgecolor="white")
    filled = cells["filled"].to_numpy()
    (crosses,) = ax.plot(years[filled], places[filled], "x", color=plots.RED, markersize=5, label="Filled")
    key = [
        Patch(facecolor=colour, label=f"{text} records")
        for least, (colour, text) in _SAMPLING.items()
        if least
    ]
    key += [Patch(facecolor=plots.GREY, label="Withheld")] * cells["least_rows"].has_nulls()
    ax.legend(
        handles=[*key, *[crosses] * bool(filled.any())],
        ncols=5,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0,
    )
    ax.set_yticks(range(len(blocks)), [plots.label(block, 8) for block in blocks])
    ax.margins(0)
    plots.finish(ax, "Year", "Block")
    caption = f"Sampling of the Year:Block grid of {name}. " + (
        f"{filled.sum()} of {len(cells)} cells were empty or thinly sampled, and so are filled from the year and "
        "block effects."
        if filled.any()
        else "No cell had to be filled."
    )
    return Figure(f"year-block-{name}", caption, figure)
