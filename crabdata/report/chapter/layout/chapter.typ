// The look of the PDF. All that it says comes from content.json, as strings, which typst never reads as markup.
#let chapter = json("content.json")
#let red = rgb("#b3261e")
#let fixed-width = ("DejaVu Sans Mono", "DejaVu Sans")
#let list-indent = 24pt
#let continued(name) = text(10pt, if name == none [Continued.] else [#strong(name), continued.])

#set document(title: chapter.title, author: chapter.authors, date: none)
// Without ligatures or hyphens, a word is found and copied as it was typed.
#set text(
  font: ("STIXGeneral", "DejaVu Sans"), size: 11pt, lang: "en", ligatures: false, hyphenate: false,
  top-edge: 0.8em, bottom-edge: -0.2em, overhang: false,
)
#set par(leading: 0.2em, spacing: 8pt, linebreaks: "simple")
#set sub(typographic: false, size: 0.7em, baseline: 0.15em)
#set super(typographic: false, size: 0.7em, baseline: -0.35em)
#set page(
  paper: "us-letter", margin: 1in,
  header-ascent: 5pt,
  header: {
    place(top + center, dy: 0.5in, text(9pt, red, weight: "bold", chapter.cautions))
    context {
      let begun = query(selector(<long-table>).before(here())).at(-1, default: none)
      if begun != none and begun.value != none { continued(begun.value) }
    }
  },
  footer: align(center, text(10pt, context counter(page).display())),
)
#show heading: set block(above: 16pt, below: 7pt)
#show heading: set text(11pt)
#show heading.where(level: 1): set text(14pt)
#show heading.where(level: 2): set text(12pt)
#show footnote.entry: set text(9pt)

#let words(piece) = {
  if type(piece) == str { return piece }
  if piece == none { return box() } // A long word may break here.
  if type(piece) == float { return h(piece * 1em) }
  if type(piece) == array { return piece.map(words).join(default: "") }
  if "whole" in piece { return box(piece.whole) }
  if "footnote" in piece { return footnote(words(piece.footnote)) }
  if "reference" in piece { return link(label(piece.reference), box(piece.reference)) }
  let shown = words(piece.text)
  if "code" in piece { shown = text(font: fixed-width, size: 0.85em, shown) }
  if "bold" in piece { shown = strong(shown) }
  if "italic" in piece { shown = emph(shown) }
  if "script" in piece { shown = if piece.script == "sub" { sub(shown) } else { super(shown) } }
  if "link" in piece { shown = link(piece.link, text(rgb("#005a8c"), shown)) }
  shown
}

#let paragraph(part) = {
  let body = words(part.text)
  if part.style == "quotation" { pad(x: 24pt, par(emph(body))) }
  else if part.style == "reference" { par(hanging-indent: 24pt, body) }
  else if part.style == "unwritten" { block(width: 100%, fill: rgb("#fff3cd"), inset: 4pt, par(emph(body))) }
  else if part.style == "caution" {
    block(width: 100%, stroke: 0.75pt + red, inset: 6pt, breakable: false, par(text(red, body)))
  } else { par(body) }
}

#let listing(part) = {
  set text(font: fixed-width, size: 7pt, kerning: chapter.kerns)
  set par(spacing: 0.2em, hanging-indent: 2em)
  block(above: 8pt, below: 10pt, for line in part.lines { par(words(line)) })
}

#let caption(part) = text(10pt, {
  if part.name != none [#strong(part.name + ".")#label(part.name) ]
  words(part.caption)
})

#let picture(part) = block(width: 100%, breakable: false, above: 12pt, below: 14pt, {
  let (width, height) = part.size
  align(center, image(part.file, width: width * 1pt, height: height * 1pt, alt: part.alt))
  if part.name != none { block(above: 7pt, caption(part)) }
})

#let cells(layout) = {
  set text(layout.size * 1pt, kerning: chapter.kerns)
  set table.cell(breakable: layout.has_tall_row)
  let (across, down) = chapter.padding
  // A footer is never split, so no lone row is carried over.
  let n-last = if layout.is_short or layout.has_tall_row { 0 } else { 2 * layout.widths.len() }
  let last = layout.cells.len() - n-last
  table(
    columns: layout.widths.map(width => width * 1pt),
    align: layout.alignments.map(name => (left: left, center: center, right: right).at(name)),
    inset: layout.indents.map(indent => (
      left: (across + indent) * 1pt, right: across * 1pt, y: (down + 0.1 * layout.size) * 1pt,
    )),
    stroke: none,
    fill: (_, row) => if row > 0 and calc.even(row) { luma(244) },
    table.header(
      table.hline(stroke: 0.75pt),
      ..layout.headings.map(heading => table.cell(align: bottom, text(weight: "bold", words(heading)))),
      table.hline(stroke: 0.5pt),
    ),
    ..layout.cells.slice(0, last).map(words),
    ..if n-last > 0 { (table.footer(repeat: false, ..layout.cells.slice(last).map(words)),) },
    table.hline(stroke: 0.75pt),
  )
}

#let tabled(part) = for (place, layout) in part.layouts.enumerate() {
  let title = if place > 0 { continued(part.name) } else if part.name != none or part.caption != () { caption(part) }
  // The head of a page names the table that has begun and not ended.
  let mark(name) = if not layout.is_short [#metadata(name)<long-table>]
  block(width: 100%, breakable: not layout.is_short, above: 14pt, below: 14pt, {
    if title != none {
      // Asks for the room of the rows, and gives it back to them. If that was too little, they run over and none is lost.
      let room = if layout.is_short { 0pt } else { layout.kept_with_caption * 1pt }
      block(sticky: true, breakable: false, below: 5pt, inset: (bottom: room), mark(part.name) + title)
      v(-room)
    }
    cells(layout)
    mark(none)
  })
}

#let parts(all, depth: 0, may-break: false) = for part in all {
  // A table or figure within a list still has the whole width of the page.
  let outdented(body) = if depth == 0 { body } else { pad(left: -depth * list-indent, bottom: 8pt, body) }
  if part.kind == "heading" {
    if part.starts_page and may-break { pagebreak(weak: true) }
    [#heading(level: part.level, words(part.text))#label(part.label)]
  } else if part.kind == "items" {
    let items = part.items.map(item => parts(item, depth: depth + 1))
    let marker(mark) = box(width: list-indent, inset: (right: 6pt), align(right, mark))
    let spaced = (tight: false, spacing: if part.first == none { 3.5pt } else { 6pt }, body-indent: 0pt)
    if part.first == none { list(marker: marker("•"), ..spaced, ..items) }
    else { enum(start: part.first, numbering: number => marker(str(number) + "."), ..spaced, ..items) }
  }
  else if part.kind == "paragraph" {
    if part.leads_on { block(sticky: true, above: 8pt, below: 6pt, paragraph(part)) } else { paragraph(part) }
  }
  else if part.kind == "listing" { listing(part) }
  else if part.kind == "figure" { outdented(picture(part)) }
  else { outdented(tabled(part)) }
}

#let front-list(title, lines) = {
  heading(outlined: false, bookmarked: true, title)
  for (target, level, line) in lines {
    set text(10pt)
    let number = context str(locate(label(target)).page())
    let leader = box(width: 1fr, inset: (left: 3pt), repeat(gap: 2pt, "."))
    block(
      breakable: false, above: if level == 2 { 2pt } else { 4.5pt }, below: 2pt,
      inset: (left: if level == 2 { 14pt } else { 0pt }),
      link(label(target), grid(
        columns: (1fr, 22pt), align: (left, right + bottom),
        par(hanging-indent: 18pt, words(line) + leader), number,
      )),
    )
  }
}

#align(center, {
  v(1in)
  title(text(20pt, weight: "bold", words(chapter.shown_title)))
  v(18pt)
  if chapter.authors != () { par(text(13pt, chapter.authors.join(", "))) }
  for affiliation in chapter.affiliations { par(affiliation) }
  v(10pt)
  par(text(12pt, chapter.date))
  v(36pt)
})
#parts(chapter.title_page)
#pagebreak(weak: true)
#for (title, lines) in chapter.lists { front-list(title, lines) }
#for (is-landscape, stretch) in chapter.stretches {
  pagebreak(weak: true)
  set page(flipped: is-landscape)
  parts(stretch, may-break: true)
}
