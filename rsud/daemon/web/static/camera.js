// From metres east and north to pixels.

const CLOSEST = 4, FARTHEST = 1e-5; // pixels a metre

export class Camera {
  x = 0; y = 0; scale = 1; width = 1; height = 1;

  left(x) { return this.width / 2 + (x - this.x) * this.scale; }
  top(y) { return this.height / 2 - (y - this.y) * this.scale; }

  sees(x, y, marginPx) {
    return Math.abs(x - this.x) * this.scale < this.width / 2 + marginPx
      && Math.abs(y - this.y) * this.scale < this.height / 2 + marginPx;
  }

  pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y += dy / this.scale;
  }

  // The place under the given pixel stays there.
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const dx = left - this.width / 2, dy = top - this.height / 2;
    this.pan(-dx, -dy);
    this.scale = Math.min(CLOSEST, Math.max(FARTHEST, this.scale * factor));
    this.pan(dx, dy);
  }

  fit({ x, y, range_m }) {
    const [west, east] = extent(x), [south, north] = extent(y);
    const margin = Math.max(0.6 * extent(range_m)[1], 2.2 * extent(range_m)[1] - Math.max(east - west, north - south));
    this.x = (west + east) / 2;
    this.y = (south + north) / 2;
    this.scale = 0.96 * Math.min(this.width / (east - west + margin), this.height / (north - south + margin));
    this.zoom(1);
  }
}

function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}
