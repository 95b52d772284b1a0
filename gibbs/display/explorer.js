// The menus, the tables and the details of what is chosen, linked to the map. explorer.py gives the
// data, and layers.py says what they mean.
"use strict";

(async () => {
  const ROWS = 12, KINDS = {f4: Float32Array, f8: Float64Array, i4: Int32Array};
  const data = JSON.parse(document.querySelector('script[type="application/json"]').textContent);

  function unpack(text) {
    const letters = atob(text), bytes = new Uint8Array(letters.length);
    for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
  }

  const {ids, names} = await unpack(data.areas).json(), {columns, groups, overlays, arrays} = data;
  await Promise.all(arrays.map(async array => {
    array.values = new KINDS[array.kind](await unpack(array.content).arrayBuffer());
  }));
  const opened = named => Object.fromEntries(Object.entries(named).map(([name, k]) => [name, arrays[k].values]));

  // The menus, and the view that they choose.

  const menus = data.choices.map(([label, options]) => {
    const menu = make("select", "", {id: label.toLowerCase(), name: label, onchange: refresh});
    menu.append(...options.map(option => make("option", option)));
    menu.selectedIndex = label === "Period" ? options.length - 1 : 0;
    const holder = make("label", label);
    holder.append(menu);
    $("menus").insertBefore(holder, $("shading").parentNode);
    return menu;
  });
  let sorted = columns[0], descending = true, rows = [], first = 0, chosen, described, map;

  const viewOf = shape => shape.reduce((at, size, axis) => at * size + menus[axis].selectedIndex % size, 0);
  const title = area => names?.[area] ? `${names[area]} (${ids[area]})` : ids[area];
  const shading = () => columns[$("shading").value];
  const group = () => groups?.list[menus[0].selectedIndex - 1];
  const members = () => new Set(group() ? arrays[group().members].values : []);

  // A column's values in the present view, by area.
  function current(column) {
    const {values, shape} = arrays[column.values], view = viewOf(shape);
    return values.subarray(view * ids.length, (view + 1) * ids.length);
  }

  // The choices that these columns depend on, in words.
  function viewInWords(some) {
    const used = menus.filter((menu, axis) => some.some(c => arrays[c.values].shape[axis] === menu.length));
    return used.map(menu => `${menu.name}: ${menu.value}.`).join(" ");
  }

  function cell(column, area) {
    const value = current(column)[area];
    return column.words[value] ?? number(column.shading === "chance" ? Number(value.toFixed(4)) : value);
  }

  // The details of one area, or else of the group.

  function chartOf(course, place, places) {
    const series = course.series.map(one => ({...one, values: one.arrays.map(k => {
      const {values, shape} = arrays[k], length = shape.at(-1), start = viewOf(shape.slice(0, -1)) * length;
      return Array.from({length}, (_, period) => values[(start + period) * places + place]);
    })}));
    const period = $("period")?.selectedIndex;
    return courseChart(course, series, group()?.span ?? (period === undefined ? null : [period, period]));
  }

  function listOf(pairs) {
    const list = make("dl");
    for (const [label, value] of pairs) list.append(make("dt", label), make("dd", value || "none"));
    return list;
  }

  function describe(area) {
    const parts = [], option = groups && menus[0].selectedIndex;
    described = area;
    if (area !== undefined) {
      parts.push(make("h3", title(area)));
      if (data.course) parts.push(chartOf(data.course, area, ids.length));
      parts.push(make("p", viewInWords(columns), {className: "note"}));
      parts.push(listOf(columns.map(column => [column.label, cell(column, area)])));
    } else {
      if (option || groups?.course) parts.push(make("h3", group()?.title ?? "The whole map"));
      if (groups?.course) parts.push(chartOf(groups.course, option, groups.list.length + 1));
      if (option) parts.push(listOf(groups.headings.map((label, k) => [label, groups.rows[option - 1][k]]).slice(1)));
      parts.push(make("p", `Choose an area in the table${map ? ", or on the map" : ""}.`, {className: "note"}));
    }
    $("detail").replaceChildren(...parts);
  }

  function point(area) {
    $("tip").hidden = area === undefined;
    if (area !== undefined) $("tip").textContent = `${title(area)}: ${cell(shading(), area) || "none"}`;
    if ((area ?? chosen) !== described) describe(area ?? chosen);
  }

  // Choosing.

  function choose(area) {
    chosen = area;
    map?.choose(area);
    describe(area);
    if (area !== undefined && !rows.includes(area)) {
      $("search").value = "";
      arrange();
    }
    turnTo(area === undefined ? first : ROWS * Math.floor(rows.indexOf(area) / ROWS));
  }

  function bringIntoView() {
    const {top, bottom} = $(map ? "map" : "detail").getBoundingClientRect(), middle = (top + bottom) / 2;
    if (middle < 0 || middle > innerHeight) $("view").scrollIntoView();
  }

  function visit(area) {
    if (area === undefined) return;
    choose(area);
    map?.visit([area]);
    bringIntoView();
  }

  function chooseGroup(option) {
    menus[0].selectedIndex = option;
    if ($("period") && group()) $("period").selectedIndex = group().period;
    chosen = undefined;
    $("search").value = "";
    for (const row of $("groups").tBodies[0].rows) row.ariaCurrent = row.rowIndex === option ? "true" : null;
    refresh();
    map?.visit([...members()], 8);
  }

  // First the area and the search are cleared, and then the group.
  function clear() {
    if (groups && chosen === undefined && !$("search").value) chooseGroup(0);
    $("search").value = "";
    $("tip").hidden = true;
    choose(undefined);
    arrange();
    map?.show(map.bounds);
  }

  // The table of areas.

  let searchable;

  function arrange() {
    const wanted = plain($("search").value), sign = descending ? -1 : 1, inside = members();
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
    if (inside.size) rows.sort((a, b) => inside.has(b) - inside.has(a));
    [null, ...columns].forEach((column, k) => {
      const order = descending ? "descending" : "ascending", heading = $("areas").tHead.rows[0].cells[k];
      heading.ariaSort = column === sorted ? order : null;
      if (column) heading.className = classOf(column);
    });
    const lead = inside.size ? ` ${group().title} is listed first: ${counted(inside.size, "area")}.` : "";
    $("caption").textContent = viewInWords(columns) + lead;
    turnTo(0);
  }

  // A narrow screen has only the column that is shown, and up to two that belong to it.
  function classOf(column) {
    const from = columns.indexOf(shading()), to = columns.indexOf(column);
    const belongs = to >= from && to <= from + 2 && !columns.slice(from + 1, to + 1).some(c => c.shading);
    return belongs ? "" : "further";
  }

  // The button serves the keyboard. Its clicks reach the row.
  function rowOf(name, cells, onclick) {
    const row = make("tr", "", {onclick});
    row.append(make("td", "", {className: "text"}), ...cells);
    row.cells[0].append(make("button", name));
    return row;
  }

  function turnTo(row) {
    const body = $("areas").tBodies[0], focused = body.contains(document.activeElement), inside = members();
    first = row;
    body.replaceChildren(...rows.slice(first, first + ROWS).map(area => {
      const cells = columns.map(column => make("td", cell(column, area), {className: classOf(column)}));
      const state = {ariaCurrent: area === chosen ? "true" : null, className: inside.has(area) ? "member" : ""};
      return Object.assign(rowOf(title(area), cells, () => visit(area)), state);
    }));
    if (focused) (body.querySelector("[aria-current] button") ?? body.querySelector("button"))?.focus({preventScroll: true});
    const last = Math.min(first + ROWS, rows.length);
    $("count").textContent = rows.length
      ? `${number(first + 1)} to ${number(last)} of ${counted(rows.length, "area")}` : "No area matches.";
    $("previous").disabled = !first;
    $("next").disabled = last === rows.length;
  }

  // The map, and the lines over it.

  function paint() {
    if (!map) return;
    const column = shading(), values = current(column);
    map.paint(area => colourOf(column, values[area]));
    drawLegend(column, values);
    $("key").textContent = `${column.label}. ${viewInWords([column])}`;
    paintLines();
  }

  function paintLines() {
    overlays.forEach((overlay, k) => {
      const view = viewOf(overlay.shape), count = overlay.counts[view], {entry, box} = overlay;
      entry.hidden = !shading().lines.includes(k) || Boolean(overlay.tags && !count);
      entry.lastChild.textContent = `${overlay.label}: ${counted(count, overlay.unit)}`;
      map.trace(k, !entry.hidden && box.checked ? view : undefined);
    });
  }

  function refresh() {
    paint();
    arrange();
    if (chosen === undefined || rows.includes(chosen)) choose(chosen);
    else describe(chosen);
  }

  // Putting the page together.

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
  $("shading").onchange = () => {
    [sorted, descending] = [shading(), true];
    refresh();
    const heading = $("areas").querySelector("[aria-sort]"), frame = $("areas").parentNode;
    frame.scrollLeft = heading.offsetLeft + 2 * heading.offsetWidth - frame.clientWidth;
  };
  $("search").oninput = arrange;
  $("search").onkeydown = event => {
    if (event.key !== "Enter") return;
    const wanted = plain($("search").value);
    visit(rows.find(area => [ids[area], names?.[area] ?? ""].map(plain).includes(wanted)) ?? rows[0]);
  };
  addEventListener("keydown", event => event.key === "Escape" && clear());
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
    const traced = overlays.map(overlay => ({...overlay, lines: opened(overlay.lines)}));
    map = new AreaMap($("map"), opened(data.shapes), traced, point, choose);
    for (const overlay of overlays) {
      overlay.box = make("input", "", {type: "checkbox", checked: true, onchange: paintLines});
      const pen = `3px ${overlay.dashed ? "dashed" : "solid"} ${overlay.colour}`;
      overlay.entry = keyEntry(overlay.label, "", {borderTop: pen});
      overlay.entry.prepend(overlay.box);
      $("overlays").append(overlay.entry);
    }
  } else {
    document.querySelectorAll(".mapped").forEach(element => element.hidden = true);
  }
  if (groups) {
    $("groups").parentNode.hidden = !groups.list.length;
    menus[0].parentNode.hidden = !groups.list.length;
    $("groups").tHead.rows[0].append(
      ...groups.headings.map((label, k) => make("th", label, {scope: "col", className: k ? "" : "text"})));
    $("groups").tBodies[0].append(...groups.rows.map(([name, ...cells], k) =>
      rowOf(name, cells.map(text => make("td", text)), () => {
        chooseGroup(k + 1);
        bringIntoView();
      })));
    $("more").parentNode.hidden = groups.list.length <= 5;
    $("more").textContent = `List ${groups.list.length - 5} more`;
    $("more").onclick = () => {
      $("groups").className = "";
      $("more").parentNode.hidden = true;
    };
    menus[0].onchange = () => chooseGroup(menus[0].selectedIndex);
    chooseGroup(groups.opening);
    map?.show(map.bounds);
  } else {
    refresh();
  }
  await map?.draw();
  $("explorer").ariaBusy = "false";
})();
