// There is no base map. Streets appear where vehicles have been seen to drive.

const CELL_M = 14, SHORTEST_M = 2, LONGEST_M = 70, MOST = 12000;

export class Roads {
  pieces = []; // [x0, y0, x1, y1]
  #known = new Set();

  learn(from, to) {
    for (let n = 0; n < to.length && this.pieces.length < MOST; n += 2) {
      const length = Math.hypot(to[n] - from[n], to[n + 1] - from[n + 1]);
      if (length < SHORTEST_M || length > LONGEST_M) continue;
      const cells = [from, to].map((xy) => [Math.round(xy[n] / CELL_M), Math.round(xy[n + 1] / CELL_M)].join());
      const name = cells.sort().join();
      if (this.#known.has(name)) continue;
      this.#known.add(name);
      this.pieces.push([from[n], from[n + 1], to[n], to[n + 1]]);
    }
  }
}

// Where each vehicle was in the frame before; a new one starts where it is. Keys ascend in both.
export function origins(before, now) {
  const xy = now.xy.slice();
  for (let n = 0, old = 0; before && n < now.key.length; n++) {
    while (before.key[old] < now.key[n]) old++;
    if (before.key[old] !== now.key[n]) continue;
    xy[2 * n] = before.xy[2 * old];
    xy[2 * n + 1] = before.xy[2 * old + 1];
  }
  return xy;
}
