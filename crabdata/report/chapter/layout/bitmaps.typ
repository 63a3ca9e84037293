// Each drawing on a page of its own size.
#for (place, (width, height)) in json("content.json").enumerate() {
  page(width: width * 1pt, height: height * 1pt, margin: 0pt, image(str(place) + ".svg", width: 100%, height: 100%))
}
