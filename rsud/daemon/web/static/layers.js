// The three pictures of the map, from the bottom up. The more there is in view, the plainer each is drawn.

import { circle, glyphs, stroke } from "./glyphs.js";

export const MOST_ARROWS = 1200; // more vehicles in view are dots, and do not glide
const MOST_LINKS = 3000, MOST_RANGES = 400, MOST_CROSSES = 2000;
const LABEL_ROOM_PX = 8000; // the area that each RSU in view must have before any is labelled

// Sleeping RSUs lie under the traffic, and all others above it.
export function paintGround(pen, view) {
  const { camera, colours, sites, frame, selected } = view;
  pen.setLineDash([8, 6]);
  for (const ring of sites.area) {
    pen.beginPath();
    for (const [x, y] of ring) pen.lineTo(camera.left(x), camera.top(y));
    pen.closePath();
    stroke(pen, colours.muted, 1.2);
  }

  const { state } = frame.rsus;
  const lit = where(state.length, (n) => (state[n] === "on" || state[n] === "waking")
    && camera.sees(sites.x[n], sites.y[n], sites.range_m[n] * camera.scale));
  // Where many ranges overlap, each is fainter.
  const discs = lit.reduce((sum, n) => sum + Math.min(1, 3.14 * (sites.range_m[n] * camera.scale) ** 2 / (camera.width * camera.height)), 0);
  const strength = Math.max(0.25, Math.min(1, 2 / discs));
  for (const n of lit.length > MOST_RANGES ? [] : lit) {
    const isOn = state[n] === "on";
    pen.setLineDash(isOn ? [] : [3, 5]);
    // A shape is ragged and has holes, so it takes more tint to tell its inside from its outside.
    const tint = isOn ? (sites.shapes[n] ? 0.1 : 0.05) * strength : 0;
    paintReach(pen, view, n, { colour: colours[state[n]], tint, edge: isOn ? 0.22 * strength : 0.6, width: 1 });
  }
  pen.setLineDash([]);
  paintRoads(pen, view);
  const { seen, draw } = sitesInView(pen, view);
  for (const n of seen) if (state[n] === "asleep") draw("asleep", n);
  if (selected !== undefined) {
    paintReach(pen, view, selected, { colour: colours.ink, tint: sites.shapes[selected] ? 0.08 : 0, edge: 1, width: 1.2 });
  }
}

// A site's circle, or the polygons of its shape. `tint` and `edge` are opacities.
function paintReach(pen, { camera, sites }, n, { colour, tint, edge, width }) {
  const toPixels = new DOMMatrix([camera.scale, 0, 0, -camera.scale, camera.left(0), camera.top(0)]);
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: width });
  for (const polygon of sites.shapes[n] ?? [null]) {
    const path = new Path2D();
    if (polygon) path.addPath(polygon, toPixels);
    else path.arc(camera.left(sites.x[n]), camera.top(sites.y[n]), sites.range_m[n] * camera.scale, 0, 2 * Math.PI);
    pen.globalAlpha = tint;
    if (tint) pen.fill(path, "evenodd");
    pen.globalAlpha = edge;
    pen.stroke(path);
  }
  pen.globalAlpha = 1;
}

function paintRoads(pen, { camera, colours, roads }) {
  pen.beginPath();
  let count = 0;
  const roadWidth = Math.min(22, Math.max(1.5, 20 * camera.scale));
  for (const [x0, y0, x1, y1] of roads.pieces) {
    if (!camera.sees(x0, y0, 70 * camera.scale + roadWidth)) continue;
    pen.moveTo(camera.left(x0), camera.top(y0));
    pen.lineTo(camera.left(x1), camera.top(y1));
    if (++count % 16) continue; // one long path is far slower than many short ones
    stroke(pen, colours.road, roadWidth);
    pen.beginPath();
  }
  stroke(pen, colours.road, roadWidth);
}

// `share` is how far the vehicles have glided from their origins. Returns how many are in view.
export function paintTraffic(pen, { camera, colours, sites, frame, from, selected }, share) {
  const { xy, facing, rsu } = frame.vehicles, margin = sites.range_m[0] * camera.scale;
  const seen = where(rsu.length, (n) => camera.sees(xy[2 * n], xy[2 * n + 1], margin));
  const at = (k) => xy[k] + (seen.length > MOST_ARROWS ? 0 : (1 - share) * (from[k] - xy[k]));
  const left = (n) => camera.left(at(2 * n)), top = (n) => camera.top(at(2 * n + 1));

  for (const n of seen) {
    const isChosen = rsu[n] === selected;
    if (rsu[n] < 0 || (seen.length > MOST_LINKS && !isChosen)) continue;
    pen.beginPath();
    pen.moveTo(left(n), top(n));
    pen.lineTo(camera.left(sites.x[rsu[n]]), camera.top(sites.y[rsu[n]]));
    pen.globalAlpha = isChosen ? 0.9 : seen.length > 400 ? 0.25 : 0.55;
    stroke(pen, isChosen ? colours.ink : colours.on, 1);
  }
  pen.globalAlpha = 1;

  const size = Math.min(7, Math.max(3.5, 20 * camera.scale)), dot = Math.min(3, Math.max(1.2, 14 * camera.scale));
  pen.fillStyle = colours.vehicle;
  for (const n of seen) {
    if (rsu[n] < 0) continue;
    if (seen.length > MOST_ARROWS) pen.fillRect(left(n) - dot / 2, top(n) - dot / 2, dot, dot);
    else glyphs.vehicle(pen, colours, left(n), top(n), size, facing[2 * n] / 127, facing[2 * n + 1] / 127);
  }
  const unserved = seen.filter((n) => rsu[n] < 0), every = Math.ceil(unserved.length / MOST_CROSSES);
  for (let k = 0; k < unserved.length; k += every) {
    glyphs.unserved(pen, colours, left(unserved[k]), top(unserved[k]), size);
  }
  return seen.length;
}

export function paintSites(pen, view) {
  const { camera, colours, sites, frame, selected } = view, { state, pinned } = frame.rsus;
  const { seen, size, draw } = sitesInView(pen, view);
  for (const name of ["on", "waking", "faulty"]) for (const n of seen) if (state[n] === name) draw(name, n);
  for (const n of pinned) draw("pinned", n);
  if (selected !== undefined) {
    circle(pen, camera.left(sites.x[selected]), camera.top(sites.y[selected]), size + 6);
    stroke(pen, colours.ink, 2);
  }
  if (seen.length * LABEL_ROOM_PX < camera.width * camera.height) paintLabels(pen, view, seen, size + 8);
}

// A label that would cover another is left out. The chosen RSU has the first claim, and sleeping ones the last.
function paintLabels(pen, { camera, colours, sites, frame, selected }, seen, indent) {
  const isAsleep = (n) => frame.rsus.state[n] === "asleep", rank = (n) => (n === selected ? -1 : +isAsleep(n));
  const taken = [];
  Object.assign(pen, { font: "600 11px Inter, system-ui, sans-serif", lineWidth: 3, strokeStyle: colours.ground });
  for (const n of seen.sort((a, b) => rank(a) - rank(b))) {
    const id = sites.ids[n], text = id.length > 20 ? `${id.slice(0, 19)}…` : id;
    const left = camera.left(sites.x[n]) + indent, top = camera.top(sites.y[n]) + 4;
    const right = left + pen.measureText(text).width;
    if (taken.some((box) => Math.abs(box.top - top) < 13 && box.left - indent < right && left - indent < box.right)) continue;
    taken.push({ left, right, top });
    pen.fillStyle = isAsleep(n) ? colours.muted : colours.ink;
    pen.strokeText(text, left, top);
    pen.fillText(text, left, top);
  }
}

function sitesInView(pen, { camera, colours, sites: { x, y } }) {
  const seen = where(x.length, (n) => camera.sees(x[n], y[n], 10));
  const size = Math.min(7, Math.max(2.2, 0.14 * Math.sqrt(camera.width * camera.height / seen.length)));
  const draw = (name, n) => glyphs[name](pen, colours, camera.left(x[n]), camera.top(y[n]), name === "faulty" ? 7 : size);
  return { seen, size, draw };
}

function where(count, holds) {
  const found = [];
  for (let n = 0; n < count; n++) if (holds(n)) found.push(n);
  return found;
}
