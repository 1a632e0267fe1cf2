// The cluster that the page holds, and how it is laid out in the picture. Lengths are in particle diameters.

const MAX_STRIPS = 64, STRIP_GAP = 0.25, LEAST_STRIP_GAP = 3; // the gap as a share of a strip's breadth
const LEAST_FILL = 1 / 7; // A deposit that would fill less of the picture's width or height is cut into strips.
const OUT_OF_SIGHT = 1e20;

const element = (id) => document.getElementById(id);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

const cluster = JSON.parse(element("cluster").textContent);
const { dimension } = cluster, solid = dimension === 3;
const wholePoints = new Float32Array(decode(cluster.points).buffer), shades = decode(cluster.shades);
const sizes = cluster.sizes ? decode(cluster.sizes) : null; // indices into `cluster.widths`
const diameter = cluster.stride ** (1 / cluster.fractalDimension); // A thinned cluster's particles are wider.
const widest = diameter * Math.max(...cluster.widths);

// What `layOut` chooses: the places that are drawn, and half the sides of the box that is to fill the picture.
let points, halfSides, strips;

function decode(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

const placeOf = (i, from = points) => [from[i * dimension], from[i * dimension + 1], solid ? from[i * dimension + 2] : 0];
const widthOf = (i) => diameter * cluster.widths[sizes ? sizes[i] : 0];
const radius = farthest(cluster.scenery), radiusWithScenery = farthest(0);

function farthest(first) {
  let most = 0;
  for (let i = first; i < shades.length; i++) {
    const place = placeOf(i, wholePoints);
    most = Math.max(most, Math.sqrt(dot(place, place)) + 0.87 * widthOf(i)); // to a cube's corner
  }
  return most;
}

// For a picture of that shape. Returns a sentence if the cluster is cut into strips.
function layOut(width, height) {
  const sides = cluster.sides.map((side) => side + diameter - 1);
  const along = sides[0] * height > sides[1] * width ? 0 : 1, length = sides[along], breadth = sides[1 - along];
  const room = along ? width / height : height / width; // across the strips, for each unit along them
  const pitch = breadth + Math.max(LEAST_STRIP_GAP, Math.round(STRIP_GAP * breadth));
  const isThin = cluster.deposit && breadth < LEAST_FILL * length * room;
  const count = isThin ? clamp(Math.round(Math.sqrt((length * room) / pitch)), 1, MAX_STRIPS) : 1;
  if (count !== strips?.count || along !== strips.along) {
    strips = { count, along, length: Math.ceil(length / count), pitch };
    points = count > 1 ? inStrips(sides) : wholePoints;
    halfSides = solid ? [radius, radius] : sides.map((side) => side / 2); // A solid fits however it is turned.
    if (count > 1) [halfSides[along], halfSides[1 - along]] = [strips.length / 2, (breadth + (count - 1) * pitch) / 2];
  }
  return count > 1 ? `Cut into ${count} strips, from ${along ? "left to right" : "top to bottom"}.` : "";
}

// They are set like lines of text. Scenery beyond the deposit's box would fall on another strip, and is left out.
function inStrips(sides) {
  const { count, along, length, pitch } = strips, across = 1 - along, moved = wholePoints.slice();
  for (let i = 0; i < moved.length; i += 2) {
    const offset = moved[i + along] + sides[along] / 2, number = Math.floor(offset / length);
    const isInside = offset >= 0 && number < count && Math.abs(moved[i + across]) <= sides[across] / 2;
    moved[i + along] = isInside ? offset - (number + 0.5) * length : OUT_OF_SIGHT;
    moved[i + across] += (along ? 1 : -1) * (number - (count - 1) / 2) * pitch;
  }
  return moved;
}

// How many points show at that share of the growth. The walls, the source and the start come first, and always do.
function countAt(share) {
  const fixed = cluster.scenery + Math.max(1, cluster.start);
  return Math.min(shades.length, fixed + Math.round((shades.length - fixed) * share ** cluster.tempo));
}

function massOf(count) {
  const grown = count - cluster.scenery - cluster.start;
  return count === shades.length ? cluster.mass : Math.min(cluster.mass, cluster.startMass + grown * cluster.stride);
}
