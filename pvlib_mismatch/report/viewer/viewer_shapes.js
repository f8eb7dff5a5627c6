// The viewer's geometry. A point is [east, north, up] in metres, and a polygon is a convex list
// of points.
"use strict";

const RADIANS = Math.PI / 180;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const times = (a, k) => [k * a[0], k * a[1], k * a[2]];
const moved = (a, b, k) => [a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]];
const minus = (a, b) => moved(a, b, -1);
const unit = (a) => times(a, 1 / (Math.hypot(...a) || 1));
const cross = (a, b) => [
  a[1] * b[2] - a[2] * b[1],
  a[2] * b[0] - a[0] * b[2],
  a[0] * b[1] - a[1] * b[0],
];
const normalOf = ([a, b, c]) => unit(cross(minus(b, a), minus(c, a)));

function direction(zenith, azimuth) {
  const [z, a] = [zenith * RADIANS, azimuth * RADIANS];
  return [Math.sin(z) * Math.sin(a), Math.sin(z) * Math.cos(a), Math.cos(z)];
}

/** The part of a polygon where `height`, a linear function of position, is not negative. */
function clipped(polygon, height) {
  const kept = [];
  const heights = polygon.map(height);
  polygon.forEach((point, k) => {
    const next = (k + 1) % polygon.length;
    const [here, there] = [heights[k], heights[next]];
    if (here >= 0) kept.push(point);
    if (here * there < 0) kept.push(moved(point, minus(polygon[next], point), here / (here - there)));
  });
  return kept;
}

/** The part of a polygon whose first two coordinates lie from `low` to `high`. */
function cropped(polygon, low, high) {
  for (const k of [0, 1]) {
    polygon = clipped(clipped(polygon, (p) => p[k] - low[k]), (p) => high[k] - p[k]);
  }
  return polygon;
}

const rectangle = ([u0, v0], [u1, v1]) => [[u0, v0, 0], [u1, v0, 0], [u1, v1, 0], [u0, v1, 0]];

/** A function from (u, v) on a turned table to space, as `pose` in shade/table.py has it. */
function posed(table, degrees) {
  const [cos, sin] = [Math.cos(degrees * RADIANS), Math.sin(degrees * RADIANS)];
  const normal = moved(times(table.up, cos), table.across, sin);
  const upSlope = moved(times(table.up, sin), table.across, -cos);
  return ([u, v], lift = 0) => {
    const onAxis = moved(table.center, table.axis, u - table.size[0] / 2);
    return moved(moved(onAxis, upSlope, v - table.size[1] / 2), normal, table.offset + lift);
  };
}

/** A function that lists the polygons which may overlap a given one, as the sun sees them. */
function overlapFinder(polygons, sun) {
  const right = unit(cross(sun, [1e-6, 0, 1]));
  const axes = [right, cross(sun, right)];
  const span = (values) => [Math.min(...values), Math.max(...values)];
  const boxOf = (polygon) => axes.map((axis) => span(polygon.map((p) => dot(p, axis))));
  const boxes = polygons.map(boxOf);
  const low = [0, 1].map((k) => boxes.reduce((m, box) => Math.min(m, box[k][0]), Infinity));
  const high = [0, 1].map((k) => boxes.reduce((m, box) => Math.max(m, box[k][1]), -Infinity));
  const side = Math.ceil(Math.sqrt(polygons.length) / 2);
  const bins = Array.from({ length: side * side }, () => []);
  function* binsUnder(box) {
    const bin = (value, k) => Math.floor((side * (value - low[k])) / (high[k] - low[k] + 1e-9));
    const [[x0, x1], [y0, y1]] = box.map((ends, k) => ends.map((value) => bin(value, k)));
    for (let x = Math.max(x0, 0); x <= Math.min(x1, side - 1); x++) {
      for (let y = Math.max(y0, 0); y <= Math.min(y1, side - 1); y++) yield bins[x * side + y];
    }
  }
  boxes.forEach((box, n) => {
    for (const bin of binsUnder(box)) bin.push(n);
  });
  return (polygon) => {
    const [box, found] = [boxOf(polygon), new Set()];
    const meets = (other) => box.every(([a, b], k) => a < other[k][1] && b > other[k][0]);
    for (const bin of binsUnder(box)) for (const n of bin) if (meets(boxes[n])) found.add(n);
    return [...found].map((n) => polygons[n]);
  };
}

/**
 * The shadows of `casters` on a polygon, laid into its plane. They may overlap each other.
 * A shadow that covers the whole polygon is the only one returned.
 */
function shadowsOn(polygon, casters, sun) {
  const normal = normalOf(polygon);
  const cosine = dot(normal, sun);
  if (Math.abs(cosine) < 1e-6) return [polygon];
  const level = dot(polygon[0], normal);
  const sunward = (p) => (dot(p, normal) - level) / cosine;
  const sides = polygon.map((corner, k) => {
    const edge = minus(polygon[(k + 1) % polygon.length], corner);
    const inward = times(cross(sun, edge), Math.sign(cosine));
    const limit = dot(corner, inward);
    return (p) => dot(p, inward) - limit;
  });
  const [shadows, whole] = [[], areaOf(polygon)];
  for (const caster of casters) {
    // The margin keeps a surface from shading itself.
    const above = clipped(caster, (p) => sunward(p) * Math.abs(cosine) - 1e-3);
    if (above.length < 3) continue;
    const shadow = sides.reduce(clipped, above).map((p) => moved(p, sun, -sunward(p)));
    const area = areaOf(shadow);
    if (area > 0.9999 * whole) return [polygon];
    if (area > 1e-6) shadows.push(shadow);
  }
  return shadows;
}

function areaOf(polygon) {
  let twice = 0;
  for (let k = 2; k < polygon.length; k++) {
    twice += Math.hypot(...cross(minus(polygon[k - 1], polygon[0]), minus(polygon[k], polygon[0])));
  }
  return twice / 2;
}
