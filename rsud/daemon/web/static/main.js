// Wires the daemon's feed to the map and the panel.

import { follow } from "./feed.js";
import { onGestures } from "./gestures.js";
import { LiveMap } from "./map.js";
import { $, showFrame, showRsu, showStatus } from "./panel.js";

export const map = new LiveMap($("map"), $("layers"), $("scale"));
let chosen = null; // an id, so that it outlasts a new list of sites

function choose(id) {
  chosen = id;
  map.select(map.sites?.index.get(id));
  showRsu(map.sites, map.frame, map.selected);
}

function reveal(id) {
  choose(id);
  if (map.selected === undefined) return;
  map.centreOnSelected();
  $("map").scrollIntoView({ block: "nearest" });
}

onGestures($("map"), {
  pan: (dx, dy) => map.move((camera) => camera.pan(dx, dy)),
  zoom: (factor, x, y) => map.move((camera) => camera.zoom(factor, x, y)),
  fit: () => map.fit(),
  tap: (x, y) => choose(map.sites?.ids[map.siteAt(x, y)]),
  hover: (x, y) => $("map").classList.toggle("pointing", map.siteAt(x, y) !== undefined),
});
$("zoom-in").onclick = () => map.move((camera) => camera.zoom(1.6));
$("zoom-out").onclick = () => map.move((camera) => camera.zoom(1 / 1.6));
$("zoom-fit").onclick = () => map.fit();
$("rsu-close").onclick = () => choose(null);
addEventListener("keydown", (event) => event.key === "Escape" && choose(null));
$("switches").onclick = (event) => reveal(event.target.closest("button")?.value);

const search = $("find").elements.rsu;
search.oninput = () => search.setCustomValidity("");
$("find").onsubmit = (event) => {
  event.preventDefault();
  const text = search.value.trim(), ids = map.sites?.ids ?? [];
  const id = ids.includes(text) ? text : ids.find((id) => id.toLowerCase().includes(text.toLowerCase()));
  search.setCustomValidity(id ? "" : "No RSU has this id.");
  if (search.reportValidity() && text) reveal(id);
};

follow({
  onStatus: showStatus,
  onFrame(sites, frame) {
    map.show(sites, frame);
    showFrame(frame);
    choose(chosen);
  },
});
