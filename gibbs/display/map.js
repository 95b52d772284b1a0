// A zoomable map of areas, drawn by BokehJS. It reports areas by their place in the list of ids.
"use strict";

class AreaMap {
  // `shapes` holds the arrays of outlines.py. `onPoint` and `onPick` get an area, or undefined.
  constructor(element, shapes, onPoint, onPick) {
    this.element = element;
    this.areas = shapes.areas;
    this.rowOf = new Map(Array.from(shapes.areas, (area, row) => [area, row]));
    for (const steps of [shapes.x, shapes.y])
      for (let k = 1; k < steps.length; k++) steps[k] += steps[k - 1];
    this.polygons = Boolean(shapes.parts);
    [this.xs, this.ys] = [shapes.x, shapes.y].map(v => this.polygons ? nest(v, shapes) : Array.from(v));
    this.bounds = [span(shapes.x), span(shapes.y)];

    const [across, up] = this.bounds.map(([low, high]) => high - low + 1);
    const height = element.clientWidth * Math.max(up / across, 0.45);
    element.style.height = `${Math.min(height, 560, 0.7 * innerHeight)}px`;
    const zoom = new Bokeh.WheelZoomTool({modifiers: {ctrl: true}});
    this.plot = Bokeh.Plotting.figure({
      sizing_mode: "stretch_both", min_border: 0, outline_line_color: null, toolbar_location: null,
      x_axis_type: null, y_axis_type: null, x_range: [0, 1], y_range: [0, 1], tools: ["pan", zoom],
    });
    this.plot.toolbar.active_scroll = zoom;
    const count = this.areas.length, fill = {field: "colour"};
    this.dot = Math.max(2, Math.min(14, 0.6 * element.clientWidth / Math.sqrt(count)));
    const borders = !this.polygons ? "#777" : count <= 2000 ? "#80808099" : count <= 20000 ? fill : null;
    this.fills = this.layer({fill_color: fill, line_color: borders, line_width: 0.5});
    const pen = {line_color: "black", line_width: count <= 2000 ? 1.6 : 0.7};
    this.outlines = this.polygons ? this.plot.segment([], [], [], [], pen) : this.layer(pen);
    this.halo = this.layer({line_color: "white", line_width: 5}, "overlay");
    this.chosen = this.layer({line_color: "black", line_width: 2}, "overlay");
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
    let width = this.element.clientWidth;
    addEventListener("resize", () => {
      if (width !== (width = this.element.clientWidth)) this.show(this.bounds);
    });
  }

  paint(colourOf, isOutlined) {
    const colour = Array.from(this.areas, colourOf);
    this.fills.data_source.data = {xs: this.xs, ys: this.ys, colour};
    const outlined = this.areas.filter(isOutlined);
    if (this.polygons) this.outlines.data_source.data = this.boundary(outlined);
    else this.fill(this.outlines, outlined);
  }

  // The sides that belong to only one of these areas.
  boundary(areas) {
    const sides = new Map();
    for (const area of areas) {
      const [xs, ys] = [this.xs, this.ys].map(all => all[this.rowOf.get(area)].flat());
      xs.forEach((x, ring) => {
        for (let k = 1, y = ys[ring]; k < x.length; k++) {
          const ends = [[x[k - 1], y[k - 1]], [x[k], y[k]]].sort((a, b) => a[0] - b[0] || a[1] - b[1]);
          if (!sides.delete(String(ends))) sides.set(String(ends), ends.flat());
        }
      });
    }
    const all = [...sides.values()];
    return Object.fromEntries(["x0", "y0", "x1", "y1"].map((name, k) => [name, all.map(side => side[k])]));
  }

  fill(layer, areas) {
    const rows = Array.from(areas, area => this.rowOf.get(area)).filter(row => row !== undefined);
    layer.data_source.data = {xs: rows.map(row => this.xs[row]), ys: rows.map(row => this.ys[row])};
  }

  choose(area) {
    for (const layer of [this.halo, this.chosen]) this.fill(layer, [area]);
  }

  // Bring an area to the middle, with some of its neighbours around it.
  visit(area) {
    const row = this.rowOf.get(area);
    if (row === undefined) return;
    const typical = this.bounds.map(([low, high]) => (high - low) / Math.sqrt(this.areas.length));
    this.show([this.xs, this.ys].map((all, axis) => {
      const [low, high] = span([all[row]].flat(2).flatMap(v => v.length ? Array.from(v) : v));
      const margin = Math.max(high - low, 2 * typical[axis]);
      return [low - margin, high + margin];
    }));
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
    const unit = 1.06 * Math.max(...bounds.map(([low, high], axis) => (high - low + 1) / pixels[axis]));
    [this.plot.x_range, this.plot.y_range].forEach((range, axis) => {
      const middle = (bounds[axis][0] + bounds[axis][1]) / 2, half = unit * pixels[axis] / 2;
      range.setv({start: middle - half, end: middle + half});
    });
  }
}

function span(values) {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

// Vertices into rings, rings into parts, and parts into areas.
function nest(values, {vertices, rings, parts}) {
  return [vertices, rings, parts].reduce((items, counts) => {
    let end = 0;
    return Array.from(counts, count => items.slice(end, end += count));
  }, Float32Array.from(values));
}
