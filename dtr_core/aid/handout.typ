// The handout, in black and white. All text arrives as JSON and is never read as markup.
#let pages = json(bytes(sys.inputs.content))
#set document(title: pages.first().title, date: datetime.today())
#set page(paper: sys.inputs.paper, margin: (x: 15mm, y: 12mm))
#set text(lang: pages.first().language, hyphenate: false)
#set par(leading: 0.5em, spacing: 0.75em)

#let side = 22mm

#let chart(p, words, tall) = layout(size => {
  let (start, end) = (side, size.width - side)
  let y(share) = tall * (1 - share)
  let label(x, share, width, alignment, body) = place(
    dx: x, dy: y(share) - 1em, box(width: width, height: 2em, align(alignment + horizon, body)),
  )
  let across(share, stroke) = place(dx: start, dy: y(share), line(length: end - start, stroke: stroke))
  let column = (end - start) / p.options.len()

  text(0.9em, [↑ #p.ends.at(1)])
  block(width: 100%, height: tall, above: 0.7em, below: 0.7em, {
    for (index, (name, low, high)) in p.bands.enumerate() {
      let shade = luma(if calc.even(index) { 255 } else { 238 })
      place(dx: start, dy: y(high), rect(width: end - start, height: tall * (high - low), fill: shade))
      label(end + 2mm, (low + high) / 2, side - 2mm, left, text(0.9em, name))
    }
    place(dx: start, rect(width: end - start, height: tall, stroke: 0.5pt))
    for (share, tick) in p.ticks { label(0mm, share, start - 2mm, right, text(0.9em, tick)) }
    if p.goal != none {
      across(p.goal, (dash: "dashed", thickness: 0.9pt))
      label(0mm, p.goal, 12mm, left, strong(words.goal))
    }
    for (index, option) in p.options.enumerate() {
      let x = start + column * (index + 0.5)
      let half = calc.min(7mm, column / 4)
      if option.range == none {
        label(x - column / 2, 0.93, column, center, emph(words.no_range))
      } else {
        let (low, high) = option.range
        let apart = (high - low) * tall > 1.1em.to-absolute()
        place(line(start: (x, y(low)), end: (x, y(high)), stroke: 1.4pt))
        for (share, limit) in option.range.zip(option.limits) {
          place(line(start: (x - half / 2, y(share)), end: (x + half / 2, y(share)), stroke: 1.4pt))
          if apart { label(x + half + 1mm, calc.clamp(share, 0.04, 0.96), 20mm, left, strong(limit)) }
        }
        if not apart {
          label(x + half + 1mm, calc.clamp(high, 0.08, 0.92), 30mm, left, strong(option.limits.dedup().join(" – ")))
        }
      }
      if option.typical != none {
        let (low, middle, high) = option.typical
        let body = rect(width: 2 * half, height: tall * (high - low), fill: luma(190), stroke: 0.8pt)
        place(dx: x - half, dy: y(high), body)
        place(line(start: (x - half, y(middle)), end: (x + half, y(middle)), stroke: 2.5pt))
      }
    }
  })
  text(0.9em, [↓ #p.ends.at(0)])
})

#let titled(title, body) = par[#strong(title + ".") #body]

// Four kinds of people, told apart by fill: solid, the upper half, the lower half, and an outline.
#let person(kind) = box(width: 0.62em, height: 0.62em, radius: 50%, clip: true, stroke: 0.5pt, {
  if kind < 2 { place(top, rect(width: 100%, height: 50%, fill: black)) }
  if kind in (0, 2) { place(bottom, rect(width: 100%, height: 50%, fill: black)) }
})
#let people(counts) = grid(
  columns: (0.62em,) * 20, gutter: 0.18em, ..counts.enumerate().map(((kind, count)) => (person(kind),) * count).flatten(),
)

#let by-option(p, body) = grid(
  columns: (1fr,) * calc.min(p.options.len(), 4), inset: 0.4em, stroke: 0.5pt,
  ..p.options.enumerate().map(((index, option)) => [#strong(option.name). #body(index, option)]),
)

#let outcome(p, o, size) = block(breakable: false, above: 1em, {
  par[#strong(o.axis + ".") #o.comparison]
  if o.measured {
    pad(x: side, grid(columns: (1fr,) * p.options.len(), align: center, column-gutter: 1mm, ..p.options.map(o => strong(o.name))))
    v(-1.4em)
    chart(o, p.words, size * if p.outcomes.len() > 1 { 8 } else { 15 })
  }
  if not o.measured or o == p.outcomes.find(own => own.measured) { par(text(0.9em, o.key)) }
  by-option(p, (index, _) => {
    o.options.at(index).sentences.join(" ")
    if not o.measured and o.options.at(index).people.len() > 0 { people(o.options.at(index).people) }
  })
})

#let together(p) = block(breakable: false, above: 1em, {
  titled(p.words.all_goals, p.goals)
  by-option(p, (_, option) => {
    option.joint
    if option.kinds.len() > 0 {
      let key = option.kinds.enumerate().map(((kind, (count, name))) => [#person(kind) #count #name]).join(linebreak())
      grid(columns: if p.options.len() > 2 { 1 } else { (auto, 1fr) }, gutter: 0.6em, people(option.kinds.map(kind => kind.first())), text(0.9em, key))
    }
  })
})

#let sheet(p, size) = {
  set text(size)
  text(1.7em, strong(p.title))
  if p.synthetic != "" { block(width: 100%, stroke: 1.2pt, inset: 0.4em, strong(p.synthetic)) }
  if p.decision != "" { par(p.decision) }
  if p.patient != "" { titled(p.words.about_you, p.patient) }
  par(strong(p.comparison))
  for o in p.outcomes { outcome(p, o, size) }
  if p.goals != "" { together(p) }
  if p.options.any(o => o.description + o.downsides != "" or o.stopping.len() > 0) {
    by-option(p, (_, option) => {
      (option.description, ..option.stopping).join(" ")
      if option.downsides != "" [ #strong(p.words.downsides + ".") #option.downsides]
    })
  }
  if p.left != "" { par(p.left) }
  if p.next != "" { titled(p.words.what_next, p.next) }
  for caution in p.cautions { titled(p.words.caution, caution) }
  line(length: 100%, stroke: 0.5pt)
  par(strong(text(0.9em, p.research)))
  text(0.8em, p.provenance)
}

#for p in pages {
  pagebreak(weak: true)
  layout(room => {
    // A second page loses some room at the break.
    let tall = room.height * if p.pages == 1 { 1 } else { 1.75 }
    let fits(size) = measure(sheet(p, size), width: room.width).height <= tall
    let size = (12pt, 11pt, 10pt, 9.5pt, 9pt, 8.5pt, 8pt, 7.5pt, 7pt).find(fits)
    if size == none {
      let room = if p.pages == 1 { "one page" } else { "two pages" }
      panic("refused: The handout does not fit on " + room + ". Shorten the aid's texts, or compare fewer options.")
    }
    sheet(p, size)
  })
}
