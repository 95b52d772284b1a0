// The menus, the table and the details of one area, linked to the map. explorer.py gives the data.
// Users' text enters the page only as textContent.
"use strict";

(async () => {
  const ROWS = 12, MISSING = "#cccccc";
  const WARPS = {log: [Math.log, Math.exp], log1p: [Math.log1p, Math.expm1], null: [x => x, x => x]};
  const $ = id => document.getElementById(id);
  const data = JSON.parse(document.querySelector('script[type="application/json"]').textContent);

  function unpack(text) {
    const letters = atob(text), bytes = new Uint8Array(letters.length);
    for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
  }

  function make(tag, text, properties = {}) {
    return Object.assign(document.createElement(tag), {textContent: text}, properties);
  }

  const {ids, names} = await unpack(data.areas).json(), {columns, outlined} = data;
  for (const column of outlined ? [...columns, outlined] : columns) {
    const kind = column.bytes === 4 ? Float32Array : Float64Array;
    column.values = new kind(await unpack(column.values).arrayBuffer());
  }
  for (const name in data.shapes)
    data.shapes[name] = new Int32Array(await unpack(data.shapes[name]).arrayBuffer());

  const menus = data.choices.map(([label, options]) => {
    const menu = make("select", "", {id: label.toLowerCase(), onchange: refresh});
    menu.append(...options.map(option => make("option", option)));
    menu.selectedIndex = label === "Period" ? options.length - 1 : 0;
    const holder = make("label", label);
    holder.append(menu);
    $("menus").insertBefore(holder, $("shading").parentNode);
    return menu;
  });
  let sorted = columns[0], descending = true, rows = [], first = 0, chosen, described, map;

  // A column's values for the present choices, by area.
  function current({values, shape}) {
    const slice = shape.reduce((at, size, axis) => at * size + menus[axis].selectedIndex % size, 0);
    return values.subarray(slice * ids.length, (slice + 1) * ids.length);
  }

  function number(value, digits = 4) {
    if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : String(value);
    if (Math.abs(value) >= 1000) return Math.round(value).toLocaleString("en");
    return String(Number(value.toPrecision(digits)));
  }

  const title = area => names?.[area] ? `${names[area]} (${ids[area]})` : ids[area];
  const shading = () => columns[$("shading").value];

  function cell(column, area) {
    const value = current(column)[area];
    return column.words[value] ?? number(value);
  }

  function describe(area) {
    if (area === undefined) return;
    const list = make("dl", "");
    for (const column of columns)
      list.append(make("dt", column.label), make("dd", cell(column, area) || "none"));
    $("detail").replaceChildren(make("h3", title(described = area)), list);
  }

  function point(area) {
    $("tip").hidden = area === undefined;
    if (area !== undefined) $("tip").textContent = `${title(area)}: ${cell(shading(), area) || "none"}`;
    if ((area ?? chosen) !== described) describe(area ?? chosen);
  }

  function choose(area) {
    if (area === undefined) return;
    map?.choose(chosen = area);
    describe(area);
    if (!rows.includes(area)) {
      $("search").value = "";
      arrange();
    }
    turnTo(ROWS * Math.floor(rows.indexOf(area) / ROWS));
  }

  function visit(area) {
    choose(area);
    map?.visit(area);
  }

  const plain = text => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  let searchable;

  function arrange() {
    const wanted = plain($("search").value.trim()), sign = descending ? -1 : 1;
    rows = ids.map((_, area) => area);
    if (wanted) {
      searchable ??= rows.map(area => plain(title(area)));
      rows = rows.filter(area => searchable[area].includes(wanted));
    }
    if (sorted) {
      const v = current(sorted);  // what is missing goes last, either way
      rows.sort((a, b) => Number.isNaN(v[a]) - Number.isNaN(v[b]) || sign * (v[a] - v[b]));
    } else {
      const {compare} = new Intl.Collator(undefined, {numeric: true});
      rows.sort((a, b) => sign * compare(title(a), title(b)));
    }
    [null, ...columns].forEach((column, k) => {
      const order = descending ? "descending" : "ascending";
      $("areas").tHead.rows[0].cells[k].ariaSort = column === sorted ? order : null;
    });
    turnTo(0);
  }

  function turnTo(row) {
    const focused = $("areas").tBodies[0].contains(document.activeElement);
    $("areas").tBodies[0].replaceChildren(...rows.slice(first = row, row + ROWS).map(area => {
      const line = make("tr", "", {ariaCurrent: area === chosen ? "true" : null});
      line.append(make("td", "", {className: "text"}), ...columns.map(c => make("td", cell(c, area))));
      line.cells[0].append(make("button", title(area), {onclick: () => visit(area)}));
      return line;
    }));
    if (focused) $("areas").querySelector("[aria-current] button")?.focus();
    const last = Math.min(first + ROWS, rows.length), [a, b, c] = [first + 1, last, rows.length].map(n => number(n));
    $("count").textContent = rows.length ? `${a} to ${b} of ${c} areas` : "No area matches.";
    $("previous").disabled = !first;
    $("next").disabled = last === rows.length;
  }

  function paint() {
    if (!map) return;
    const {low, high, palette, warp, label} = shading(), [forward, back] = WARPS[warp];
    const values = current(shading()), marks = outlined && current(outlined);
    map.paint(area => {
      const shade = Math.floor(palette.length * (forward(values[area]) - low) / (high - low));
      return palette[Math.max(0, Math.min(shade, palette.length - 1))] ?? MISSING;
    }, area => marks?.[area] > 0);
    $("ramp").style.background = `linear-gradient(to right, ${palette})`;
    const digits = Math.max(-low, high) > 10 * (high - low) ? 4 : 2;
    const ticks = [0, 1, 2, 3, 4].map(k => back(low + k * (high - low) / 4));
    $("ticks").replaceChildren(...ticks.map(tick => make("span", number(tick, digits))));
    $("key").textContent = `${label}.` + (outlined ? ` Outlined: ${outlined.label}.` : "")
      + (values.some(Number.isNaN) ? " Grey: no value." : "");
  }

  function refresh() {
    paint();
    arrange();
    describe(described);
    if (rows.includes(chosen)) choose(chosen);
  }

  for (const column of [null, ...columns]) {
    const heading = make("th", "", {scope: "col", className: column ? "" : "text"});
    heading.append(make("button", column?.label ?? "Area", {onclick() {
      descending = column === sorted ? !descending : Boolean(column);
      sorted = column;
      arrange();
    }}));
    $("areas").tHead.rows[0].append(heading);
  }
  columns.forEach((c, value) => c.shading && $("shading").append(make("option", c.label, {value})));
  $("shading").onchange = paint;
  $("search").oninput = arrange;
  $("search").onkeydown = event => {
    if (event.key !== "Enter") return;
    const wanted = plain($("search").value.trim());
    visit(rows.find(area => [ids[area], names?.[area] ?? ""].map(plain).includes(wanted)) ?? rows[0]);
  };
  $("previous").onclick = () => turnTo(first - ROWS);
  $("next").onclick = () => turnTo(first + ROWS);
  $("zoom-in").onclick = () => map.move(0.5);
  $("zoom-out").onclick = () => map.move(2);
  $("whole").onclick = () => map.show(map.bounds);
  $("map").addEventListener("pointermove", ({clientX, clientY}) => {
    const left = Math.min(clientX + 14, innerWidth - $("tip").offsetWidth - 20);
    Object.assign($("tip").style, {left: `${left}px`, top: `${clientY + 14}px`});
  });

  if (data.shapes) {
    map = new AreaMap($("map"), data.shapes, point, choose);
  } else {
    document.querySelectorAll(".mapped").forEach(element => element.hidden = true);
  }
  refresh();
  await map?.draw();
  $("explorer").ariaBusy = "false";
})();
