// Mouse, fingers and keys, as pan, zoom, fit, tap and hover.

const TAP_PX = 6, STEP_PX = 80;

export function onGestures(element, { pan, zoom, fit, tap, hover }) {
  const held = new Map();
  let travelled = 0;

  element.onpointerdown = (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    travelled = held.size ? Infinity : 0;
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
  };
  element.onpointermove = (event) => {
    if (!held.has(event.pointerId)) return hover(event.offsetX, event.offsetY);
    const before = grip(held);
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
    const { x, y, spread } = grip(held);
    travelled += Math.hypot(x - before.x, y - before.y);
    pan(x - before.x, y - before.y);
    if (spread && before.spread) zoom(spread / before.spread, x, y);
  };
  element.onpointerup = (event) => {
    if (held.delete(event.pointerId) && travelled < TAP_PX) tap(event.offsetX, event.offsetY);
  };
  element.onpointercancel = (event) => held.delete(event.pointerId);
  element.ondblclick = (event) => zoom(2, event.offsetX, event.offsetY);
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    const rate = event.deltaMode ? 0.06 : event.ctrlKey ? 0.01 : 0.002; // lines, a touchpad's pinch, pixels
    zoom(Math.exp(-Math.max(-0.7, Math.min(0.7, event.deltaY * rate))), event.offsetX, event.offsetY);
  }, { passive: false });

  const keys = {
    ArrowLeft: () => pan(STEP_PX, 0),
    ArrowRight: () => pan(-STEP_PX, 0),
    ArrowUp: () => pan(0, STEP_PX),
    ArrowDown: () => pan(0, -STEP_PX),
    "+": () => zoom(1.4),
    "=": () => zoom(1.4),
    "-": () => zoom(1 / 1.4),
    0: fit,
  };
  element.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}

function grip(held) {
  const [a, b = a] = held.values();
  return { x: (a[0] + b[0]) / 2, y: (a[1] + b[1]) / 2, spread: Math.hypot(a[0] - b[0], a[1] - b[1]) };
}
