// The symbols. Each state has a shape of its own, so none depends on its colour.

const TURN = 2 * Math.PI;

export function readColours() {
  const style = getComputedStyle(document.documentElement);
  const names = ["paper", "ink", "muted", "ground", "road", "on", "waking", "asleep", "alarm", "vehicle", "pinned"];
  return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
}

// Sizes a canvas for the screen, clears it, and returns a pen that works in CSS pixels.
export function blank(canvas, width, height) {
  const ratio = Math.min(devicePixelRatio, 2), pen = canvas.getContext("2d");
  const size = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width + 1, height + 1);
  pen.lineCap = pen.lineJoin = "round";
  return pen;
}

export function circle(pen, x, y, r) {
  pen.beginPath();
  pen.arc(x, y, r, 0, TURN);
}

export function fill(pen, colour) {
  pen.fillStyle = colour;
  pen.fill();
}

export function stroke(pen, colour, width) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
}

function outline(pen, ...corners) {
  pen.beginPath();
  for (const [x, y] of corners) pen.lineTo(x, y);
  pen.closePath();
}

export const glyphs = {
  on(pen, colours, x, y, r) {
    circle(pen, x, y, r);
    if (r > 3) stroke(pen, colours.paper, r / 2);
    fill(pen, colours.on);
  },
  waking(pen, colours, x, y, r) {
    circle(pen, x, y, r);
    fill(pen, colours.paper);
    stroke(pen, colours.waking, r / 3.5);
    pen.beginPath();
    pen.arc(x, y, r, 0, TURN / 2);
    fill(pen, colours.waking);
  },
  asleep(pen, colours, x, y, r) {
    circle(pen, x, y, 0.55 * r);
    stroke(pen, colours.asleep, r / 5);
  },
  faulty(pen, colours, x, y, r) {
    outline(pen, [x, y - 1.3 * r], [x + 1.25 * r, y + r], [x - 1.25 * r, y + r]);
    stroke(pen, colours.paper, 3);
    fill(pen, colours.alarm);
    pen.fillStyle = colours.paper;
    pen.fillRect(x - 0.12 * r, y - 0.5 * r, 0.24 * r, 0.75 * r);
    pen.fillRect(x - 0.12 * r, y + 0.45 * r, 0.24 * r, 0.24 * r);
  },
  pinned(pen, colours, x, y, r) {
    pen.beginPath();
    pen.rect(x - r - 2.5, y - r - 2.5, 2 * r + 5, 2 * r + 5);
    stroke(pen, colours.pinned, 1.8);
  },
  // An arrow along (east, north), or a dot if the heading is unknown.
  vehicle(pen, colours, x, y, r, east = 0.7, north = 0.7) {
    const u = r * east, v = -r * north;
    const at = (ahead, aside) => [x + ahead * u - aside * v, y + ahead * v + aside * u];
    if (u || v) outline(pen, at(1.1, 0), at(-0.9, 0.75), at(-0.45, 0), at(-0.9, -0.75));
    else circle(pen, x, y, r / 2);
    fill(pen, colours.vehicle);
  },
  unserved(pen, colours, x, y, r) {
    const arm = 0.7 * r;
    pen.beginPath();
    pen.moveTo(x - arm, y - arm);
    pen.lineTo(x + arm, y + arm);
    pen.moveTo(x - arm, y + arm);
    pen.lineTo(x + arm, y - arm);
    stroke(pen, colours.alarm, Math.max(1.2, r / 2.5));
  },
};

export function paintLegend(colours) {
  for (const canvas of document.querySelectorAll("[data-glyph]")) {
    glyphs[canvas.dataset.glyph](blank(canvas, 22, 22), colours, 11, 11, 6);
  }
}
