// A head from above, nose up, cropped to the part that has sites on it.

import { svg } from "./dom.js";

// In pixels.
const WIDTH = 340;
const MARGIN = 24;
const LARGEST_RADIUS = 18;
const SMALLEST_RADIUS = 4;
const LEAST_RADIUS_FOR_A_NAME = 11;
// In the units of places, in which the brow is about 1 from the crown.
const HEAD_RADIUS = 1.2;
const NOSE = { halfWidth: 0.11, length: 0.1 };
const LEAST_HALF_WIDTH = 0.6;
const LEAST_DEPTH = 0.5;

/** `sites` all have a place. Gives the drawing, and each site's element in it. */
export function drawHeadMap(sites) {
  const halfWidth = Math.max(LEAST_HALF_WIDTH, ...sites.map(({ place }) => Math.abs(place[0])));
  const front = Math.max(HEAD_RADIUS + NOSE.length, ...sites.map(({ place }) => place[1] + 0.1));
  const back = Math.min(front - LEAST_DEPTH, ...sites.map(({ place }) => place[1]));
  // Sites behind the ears need the whole head, or it would not be recognised.
  const isWhole = back < 0;
  const scale = (WIDTH / 2 - MARGIN) / (isWhole ? Math.max(halfWidth, HEAD_RADIUS - 0.1) : halfWidth);
  const toPixels = ([right, forward]) => [WIDTH / 2 + scale * right, 2 + scale * (front - forward)];
  const height = toPixels([0, isWhole ? Math.min(back, 0.1 - HEAD_RADIUS) : back])[1] + MARGIN;

  const radius = markerRadius(sites, scale);
  const markers = sites.map((site) => drawSite(site, toPixels(site.place), radius));
  const isBad = (marker, index) => sites[index].state === "bad";
  const drawing = svg(
    "svg",
    { class: "head-map", viewBox: `0 0 ${WIDTH} ${height}`, role: "group", "aria-label": "Head, from above" },
    ...drawHead(toPixels, scale),
    ...markers.filter((marker, index) => !isBad(marker, index)),
    ...markers.filter(isBad), // last, so that nothing covers them
  );
  return { drawing, markers };
}

/** Most markers keep clear of each other. The closest may overlap a little, rather than shrink them all. */
function markerRadius(sites, scale) {
  const apart = (one, other) => Math.hypot(one.place[0] - other.place[0], one.place[1] - other.place[1]);
  const gaps = sites
    .map((site) => Math.min(...sites.filter((other) => other !== site).map((other) => apart(site, other))))
    .sort((one, other) => one - other);
  const radius = scale * Math.min(0.47 * gaps[Math.floor(gaps.length / 2)], 0.6 * gaps[0]);
  return Math.min(Math.max(radius, SMALLEST_RADIUS), LARGEST_RADIUS);
}

function drawHead(toPixels, scale) {
  const [cx, cy] = toPixels([0, 0]);
  const base = HEAD_RADIUS - 0.02;
  const nose = [
    [-NOSE.halfWidth, base],
    [0, HEAD_RADIUS + NOSE.length],
    [NOSE.halfWidth, base],
  ];
  return [
    svg("polygon", { class: "outline", points: nose.map(toPixels).join(" ") }),
    svg("circle", { class: "outline", cx, cy, r: scale * HEAD_RADIUS }),
    svg("text", { class: "side", x: 16, y: 12 }, "Left"),
    svg("text", { class: "side", x: WIDTH - 18, y: 12 }, "Right"),
  ];
}

function drawSite(site, [x, y], radius) {
  const group = svg("g", { transform: `translate(${x} ${y})`, role: "button", tabindex: 0 });
  if (site.state === "bad") {
    const half = 0.92 * radius;
    group.append(
      svg("rect", { class: "marker", x: -half, y: -half, width: 2 * half, height: 2 * half, rx: 2 }),
    );
    group.append(drawCross(half, -half));
  } else {
    group.append(svg("circle", { class: "marker", r: radius }));
  }
  if (radius >= LEAST_RADIUS_FOR_A_NAME) {
    group.append(...drawName(site.name, radius));
  } else if (site.state === "bad") {
    group.append(svg("text", { class: "beneath", y: radius + 7, "font-size": 10 }, site.name));
  }
  return group;
}

function drawCross(x, y) {
  return svg(
    "g",
    { class: "badge", transform: `translate(${x} ${y})` },
    svg("circle", { r: 5.5 }),
    svg("path", { d: "M-2.5 -2.5L2.5 2.5M-2.5 2.5L2.5 -2.5" }),
  );
}

/** A pair's source stands above its detector. */
function drawName(name, radius) {
  const lines = name.split("_");
  const longest = Math.max(...lines.map((line) => line.length));
  const size = Math.min(11, (2.8 * radius) / longest, (1.4 * radius) / lines.length);
  return lines.map((line, at) =>
    svg("text", { y: (at - (lines.length - 1) / 2) * size, "font-size": size }, line),
  );
}
