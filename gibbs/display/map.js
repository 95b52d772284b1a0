// A zoomable map of areas, drawn by BokehJS. It reports areas by their place in the list of ids.
"use strict";

class AreaMap {
  // `shapes` holds the arrays of outlines.py, and each of the `overlays` has its `lines` likewise.
  // `onPoint` and `onPick` get an area, or undefined.
  constructor(element, shapes, overlays, onPoint, onPick) {
    this.element = element;
    this.areas = shapes.areas;
    this.rowOf = new Map(Array.from(shapes.areas, (area, row) => [area, row]));
    [shapes.x, shapes.y].forEach(addUp);
    this.polygons = Boolean(shapes.parts);
    [this.xs, this.ys] = [shapes.x, shapes.y].map(v =>
      this.polygons ? nest(v, [shapes.vertices, shapes.rings, shapes.parts]) : Array.from(v));
    this.bounds = [span(shapes.x), span(shapes.y)];

    const [across, up] = this.bounds.map(([low, high]) => high - low + 1);
    const height = element.clientWidth * Math.max(up / across, 0.45);
    element.style.height = `${Math.min(height, 560, (innerWidth < 600 ? 0.55 : 0.7) * innerHeight)}px`;
    const zoom = new Bokeh.WheelZoomTool({modifiers: {ctrl: true}});
    this.plot = Bokeh.Plotting.figure({
      sizing_mode: "stretch_both", min_border: 0, outline_line_color: null, toolbar_location: null,
      x_axis_type: null, y_axis_type: null, x_range: [0, 1], y_range: [0, 1], tools: ["pan", zoom],
    });
    this.plot.toolbar.active_scroll = zoom;
    const count = this.areas.length, fill = {field: "colour"};
    this.dot = Math.max(2, Math.min(20, 0.5 * element.clientWidth / Math.sqrt(count)));
    const borders = !this.polygons ? "#777" : count <= 2000 ? "#80808099" : count <= 20000 ? fill : null;
    this.fills = this.layer({name: "areas", fill_color: fill, line_color: borders, line_width: 0.5});
    this.overlays = overlays.map(overlay => this.overlay(overlay));
    this.halo = this.layer({line_color: "black", line_width: 5}, "overlay");
    this.chosen = this.layer({name: "chosen", line_color: "#00e5ff", line_width: 2.5}, "overlay");
    this.listen(onPoint, onPick);
    this.show(this.bounds);
  }

  layer(style, level = "glyph") {
    const source = new Bokeh.ColumnDataSource({data: {xs: [], ys: [], colour: []}});
    const [x, y] = [{field: "xs"}, {field: "ys"}], own = {source, level, fill_color: null, ...style};
    return this.polygons
      ? this.plot.multi_polygons({xs: x, ys: y, ...own})
      : this.plot.scatter({x, y, size: this.dot, ...own});
  }

  // A line of one vertex marks a spot: a corner between polygons, or a ring around a dot.
  overlay({label, colour, dashed, tags, unit, lines}) {
    [lines.x, lines.y].forEach(addUp);
    const [xs, ys] = [lines.x, lines.y].map(v => nest(v, [lines.vertices]));
    const [paths, spots, texts] = [0, 1, 2].map(() => new Bokeh.ColumnDataSource({data: {xs: [], ys: [], text: []}}));
    const [x, y] = [{field: "xs"}, {field: "ys"}], count = this.areas.length;
    // A border is finer than an outline, so that both show where they run together.
    const width = (count <= 500 ? 2.4 : count <= 5000 ? 2 : 1) * (unit === "area" ? 1 : 0.6);
    const pen = {name: label, line_color: colour, line_width: width, line_dash: dashed ? "dashed" : "solid"};
    if (unit === "area") this.plot.multi_line({xs: x, ys: y, source: paths, line_color: "white", line_width: 1.7 * width});
    this.plot.multi_line({xs: x, ys: y, source: paths, line_join: "round", ...pen});
    const size = this.polygons ? width : this.dot + 3 * width;
    this.plot.scatter({x, y, size, source: spots, fill_color: null, ...pen});
    this.plot.text({
      x, y, text: {field: "text"}, source: texts, level: "annotation", text_color: colour, text_font_size: "13px",
      text_font_style: "bold", x_offset: this.polygons ? 5 : size / 2 + 2, y_offset: -4,
      background_fill_color: "white", background_fill_alpha: 0.85, padding: 2,
    });
    return {xs, ys, tags, paths, spots, texts, views: nest(lines.drawn, [lines.sizes], Int32Array)};
  }

  // Draw an overlay's lines in one view, or none.
  trace(k, view) {
    const {xs, ys, tags, paths, spots, texts, views} = this.overlays[k], drawn = [...views[view] ?? []];
    const long = drawn.filter(line => xs[line].length > 1), short = drawn.filter(line => xs[line].length === 1);
    paths.data = {xs: long.map(line => xs[line]), ys: long.map(line => ys[line])};
    spots.data = {xs: short.map(line => xs[line][0]), ys: short.map(line => ys[line][0])};
    texts.data = Object.fromEntries(["text", "xs", "ys"].map((name, at) => [name, (tags?.[view] ?? []).map(tag => tag[at])]));
  }

  listen(onPoint, onPick) {
    // Of overlapping dots, the last is on top.
    const under = event => {
      const view = this.view.renderer_views.get(this.fills), scale = this.view.frame;
      const hit = view.hit_test({type: "point", sx: scale.x_scale.compute(event.x), sy: scale.y_scale.compute(event.y)});
      return hit?.indices.length ? this.areas[Math.max(...hit.indices)] : undefined;
    };
    this.plot.on_event("mousemove", event => this.view && onPoint(under(event)));
    this.plot.on_event("mouseleave", () => onPoint(undefined));
    this.plot.on_event("tap", event => this.view && onPick(under(event)));
    this.element.addEventListener("keydown", event => {
      const moves = {
        ArrowLeft: [1, -1, 0], ArrowRight: [1, 1, 0], ArrowDown: [1, 0, -1], ArrowUp: [1, 0, 1],
        "+": [0.5], "=": [0.5], "-": [2],
      };
      if (!moves[event.key] || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      this.move(...moves[event.key]);
    });
  }

  async draw() {
    this.view = await Bokeh.Plotting.show(this.plot, this.element);
    await this.view.ready;
    // A finger that moves up or down scrolls the page, or a phone could not get past the map.
    this.view.canvas_view.events_el.style.setProperty("touch-action", "pan-y", "important");
    let width = this.element.clientWidth;
    addEventListener("resize", () => {
      if (width !== (width = this.element.clientWidth)) this.show(this.bounds);
    });
  }

  paint(colourOf) {
    this.fills.data_source.data = {xs: this.xs, ys: this.ys, colour: Array.from(this.areas, colourOf)};
  }

  rowsOf(areas) {
    return areas.map(area => this.rowOf.get(area)).filter(row => row !== undefined);
  }

  choose(area) {
    const rows = this.rowsOf([area]);
    for (const layer of [this.halo, this.chosen])
      layer.data_source.data = {xs: rows.map(row => this.xs[row]), ys: rows.map(row => this.ys[row])};
  }

  // Bring these areas to the middle, with about so many others on each side. None means all.
  visit(areas, others = 2) {
    const rows = this.rowsOf(areas);
    if (!rows.length) return this.show(this.bounds);
    const near = [this.xs, this.ys].map((all, axis) => {
      const [low, high] = span(rows.map(row => all[row]).flat(2).flatMap(v => v.length ? span(v) : v));
      const [start, end] = this.bounds[axis], typical = (end - start) / Math.sqrt(this.areas.length);
      const margin = Math.max((high - low) / 2, others * typical);
      return [low - margin, high + margin];
    });
    const isCloser = near.some(([low, high], axis) => high - low < this.bounds[axis][1] - this.bounds[axis][0]);
    this.show(isCloser ? near : this.bounds);
  }

  move(factor, right = 0, up = 0) {
    [[this.plot.x_range, right], [this.plot.y_range, up]].forEach(([range, shift]) => {
      const size = range.end - range.start, middle = range.start + size * (0.5 + shift / 5);
      range.setv({start: middle - factor * size / 2, end: middle + factor * size / 2});
    });
  }

  // Fit these bounds into the frame, at one scale for both axes.
  show(bounds) {
    const pixels = [this.element.clientWidth, this.element.clientHeight];
    const spare = this.polygons ? 1.06 : 1.12;
    const unit = spare * Math.max(...bounds.map(([low, high], axis) => (high - low + 1) / pixels[axis]));
    [this.plot.x_range, this.plot.y_range].forEach((range, axis) => {
      const middle = (bounds[axis][0] + bounds[axis][1]) / 2, half = unit * pixels[axis] / 2;
      range.setv({start: middle - half, end: middle + half});
    });
  }
}

function span(values) {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

// From steps to places.
function addUp(steps) {
  for (let k = 1; k < steps.length; k++) steps[k] += steps[k - 1];
}

// Cut values into runs of the first of these lengths, those runs by the second, and so on.
function nest(values, lengths, kind = Float32Array) {
  return lengths.reduce((items, counts) => {
    let end = 0;
    return Array.from(counts, count => items.slice(end, end += count));
  }, kind.from(values));
}
