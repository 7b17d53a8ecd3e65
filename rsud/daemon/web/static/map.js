// The map, and when to paint it. During a gesture a crowded picture is only shifted, and painted afterwards.

import { Camera } from "./camera.js";
import { blank, paintLegend, readColours } from "./glyphs.js";
import { MOST_ARROWS, paintGround, paintSites, paintTraffic } from "./layers.js";
import { origins, Roads } from "./roads.js";

const QUICK_MS = 6, REST_MS = 120, REACH_PX = 16;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class LiveMap {
  camera = new Camera();
  sites; frame; from; selected; roads; colours;
  #layers; #scaleBar;
  #painted = null; // the camera of the picture that stands
  #stale = false; #isCrowded = false; #isFitted = true; #asked = false;
  #movedAt = -Infinity; #shownAt = 0; #glideMs = 0; #inView = 0;

  constructor(element, layers, scaleBar) {
    this.#layers = layers;
    this.#scaleBar = scaleBar;
    const recolour = () => {
      paintLegend(this.colours = readColours());
      this.#refresh();
    };
    recolour();
    matchMedia("(prefers-color-scheme: dark)").onchange = recolour;
    new ResizeObserver(() => {
      Object.assign(this.camera, { width: element.clientWidth, height: element.clientHeight });
      if (this.#isFitted) this.fit();
      this.#refresh();
    }).observe(element);
  }

  show(sites, frame) {
    const isNew = sites !== this.sites, elapsed = isNew ? 0 : frame.cycle.t - this.frame.cycle.t;
    const follows = !isNew && frame.cycle.seq > this.frame.cycle.seq && elapsed < 3 * Math.max(1, frame.period_s);
    this.from = origins(follows && this.frame.vehicles, frame.vehicles);
    Object.assign(this, { sites, frame });
    if (isNew) this.roads = new Roads();
    if (isNew && this.#isFitted) this.fit();
    if (frame.vehicles.rsu.length < 3 * MOST_ARROWS) this.roads.learn(this.from, frame.vehicles.xy);
    this.#shownAt = performance.now();
    this.#glideMs = follows && !calm.matches ? 1000 * elapsed : 0;
    this.#refresh();
  }

  select(site) {
    this.selected = site;
    this.#refresh();
  }

  move(change) {
    change(this.camera);
    this.#isFitted = false;
    this.#movedAt = performance.now();
    this.#refresh();
  }

  fit() {
    if (this.sites) this.camera.fit(this.sites);
    this.#isFitted = true;
    this.#refresh();
  }

  centreOnSelected() {
    const { x, y, range_m } = this.sites, n = this.selected;
    this.move((camera) => {
      Object.assign(camera, { x: x[n], y: y[n] });
      camera.zoom(Math.max(1, Math.min(camera.width, camera.height) / (4 * range_m[n]) / camera.scale));
    });
  }

  siteAt(left, top) {
    let nearest, least = REACH_PX;
    this.sites?.x.forEach((x, n) => {
      const distance = Math.hypot(this.camera.left(x) - left, this.camera.top(this.sites.y[n]) - top);
      if (distance < least) [nearest, least] = [n, distance];
    });
    return nearest;
  }

  #refresh() {
    this.#stale = true;
    this.#ask();
  }

  #ask() {
    if (this.#asked || !this.frame) return;
    this.#asked = true;
    requestAnimationFrame(() => {
      this.#asked = false;
      this.#paint();
    });
  }

  #paint() {
    const now = performance.now(), { camera } = this;
    if (this.#isCrowded && now - this.#movedAt < REST_MS && !this.#isAdrift()) {
      this.#shift();
      return this.#ask();
    }
    const [ground, traffic, sites] = this.#layers.children;
    const pen = (canvas) => blank(canvas, camera.width, camera.height);
    const share = this.#glideMs > 0 ? Math.min(1, (now - this.#shownAt) / this.#glideMs) : 1;
    this.#inView = paintTraffic(pen(traffic), this, share);
    if (this.#stale) {
      paintGround(pen(ground), this);
      paintSites(pen(sites), this);
      this.#stale = false;
      this.#painted = { ...camera };
      this.#isCrowded = this.#inView > MOST_ARROWS || performance.now() - now > QUICK_MS;
      this.#shift();
    }
    if (share < 1 && this.#inView && this.#inView <= MOST_ARROWS) this.#ask();
  }

  // Whether the standing picture would leave much of the view bare.
  #isAdrift() {
    const { camera } = this, old = this.#painted;
    return old.scale > 2 * camera.scale || !camera.sees(old.x, old.y, -Math.min(camera.width, camera.height) / 6);
  }

  // Lays the standing picture where the camera now is.
  #shift() {
    const { camera } = this, old = this.#painted, factor = camera.scale / old.scale;
    const left = camera.left(old.x) - factor * old.width / 2, top = camera.top(old.y) - factor * old.height / 2;
    this.#layers.style.transform = `translate(${left}px, ${top}px) scale(${factor})`;

    const most = 120 / camera.scale, power = 10 ** Math.floor(Math.log10(most));
    const metres = power * ([5, 2].find((step) => step * power <= most) ?? 1);
    this.#scaleBar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    this.#scaleBar.style.width = `${metres * camera.scale}px`;
  }
}
