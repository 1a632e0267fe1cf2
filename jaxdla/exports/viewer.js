// Draws the cluster into a depth buffer of its own, so that it needs no GPU. While the view moves, a frame is as
// coarse as its time demands; at rest, every particle is drawn with finer pixels.
"use strict";

const FRAME_MILLISECONDS = 30, REST_MILLISECONDS = 180, PLAY_MILLISECONDS = 8000;
const MOVING_PIXELS = 8e5, RESTING_PIXELS = 5e6; // at most
const FEWEST_MOVING = 6e4; // particles in a moving frame
const MAX_PARTICLE_WIDTH = 200; // CSS pixels
const STAND_IN_WIDTH = 1.8; // pixels, for a particle that stands for those that a moving frame leaves out
const COARSENESSES = [1, 1.4, 2, 2.8, 4]; // of a moving frame's pixels, by level
const PART = 2e4; // particles or pixels
const DEGREES_PER_PIXEL = 0.4, KEY_PIXELS = 30;
const LAMP = [-0.55, 0.6, 0.58], FOG = 0.5;

const element = (id) => document.getElementById(id);
const cluster = JSON.parse(element("cluster").textContent);
const { dimension } = cluster, solid = dimension === 3;
const points = new Float32Array(decode(cluster.points).buffer), shades = decode(cluster.shades);
const colours = Float32Array.from(cluster.colours.flat()), ranks = Uint8Array.from(cluster.ranks);
const particles = shades.length - cluster.scenery;
const diameter = cluster.stride ** (1 / cluster.fractalDimension);
const radius = farthest() + diameter;
const canvas = element("picture"), context = canvas.getContext("2d", { alpha: false }), slider = element("growth");

let view, buffers = {}, level = 1, frameWanted = false, restTimer, playedAt = null;

function decode(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

function farthest() {
  let most = 0;
  for (let i = 0; i < points.length; i += dimension)
    most = Math.max(most, points[i] ** 2 + points[i + 1] ** 2 + (solid ? points[i + 2] ** 2 : 0));
  return Math.sqrt(most);
}

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const fittingScale = () => Math.min(innerWidth, innerHeight) / (2.2 * radius);
// The walls and the source come first, and always show.
const shownCount = () =>
  cluster.scenery + Math.max(1, Math.round(particles * (slider.value / slider.max) ** cluster.tempo));

// The directions right, up and towards the eye.
function frame() {
  const [a, e] = [view.azimuth, view.elevation].map((degrees) => (degrees * Math.PI) / 180);
  const sinA = Math.sin(a), cosA = Math.cos(a), sinE = Math.sin(e), cosE = Math.cos(e);
  return [[-sinA, cosA, 0], [-sinE * cosA, -sinE * sinA, cosE], [cosE * cosA, cosE * sinA, sinE]];
}

// Where the eye's ray meets a particle of width 1: how far in front of its middle, and the normal. Null for a miss.
function meet(right, up, faces) {
  if (!faces.length) {
    const front = Math.sqrt(0.25 - right * right - up * up);
    return front >= 0 ? [front, [2 * right, 2 * up, 2 * front]] : null;
  }
  let front = 1, back = -1, normal = [0, 0, 1];
  for (const face of faces) {
    const slope = Math.abs(face[2]) < 1e-6 ? 1e-6 : face[2], middle = -(face[0] * right + face[1] * up) / slope;
    const half = 0.5 / Math.abs(slope);
    if (middle + half < front) [front, normal] = [middle + half, face.map((part) => part * Math.sign(slope))];
    back = Math.max(back, middle - half);
  }
  return front >= back ? [front, normal] : null;
}

// One particle's pixels. It is a little too wide, so that rounding its place opens no cracks.
function makeSprite(width, axes, scale, rowLength) {
  const faces = cluster.faces.map((face) => axes.map((axis) => dot(axis, face)));
  const reach = Math.floor(0.87 * (width + 1)), rows = [];
  for (let y = -reach; y <= reach; y++)
    for (let x = -reach; x <= reach; x++) {
      const hit = meet(x / (width + 0.8), -y / (width + 0.8), faces);
      if (!hit) continue;
      const light = solid ? 0.5 + 0.7 * Math.max(0, dot(hit[1], LAMP)) : 1;
      rows.push([x, y * rowLength + x, solid ? (hit[0] * width) / scale : 0, Math.round(200 * light) << 8]);
    }
  const column = (type, number) => type.from(rows, (row) => row[number]);
  return [reach, column(Int32Array, 0), column(Int32Array, 1), column(Float32Array, 2), column(Uint16Array, 3)];
}

// Fills `depths`, and `paints` with each pixel's light and shade.
function splat({ width, height, depths, paints }, [reach, columns, offsets, fronts, lights], scale, first, last, step) {
  const axes = frame(), [[rx, ry], [ux, uy, uz], [ex, ey, ez]] = axes, pixels = width * height;
  const left = width / 2 - scale * dot(axes[0], view.target), top = height / 2 + scale * dot(axes[1], view.target);
  for (let i = first; i < last; i += step) {
    const x = points[i * dimension], y = points[i * dimension + 1], z = solid ? points[i * dimension + 2] : 0;
    const column = Math.floor(left + scale * (rx * x + ry * y));
    const row = Math.floor(top - scale * (ux * x + uy * y + uz * z));
    if (column < -reach || column >= width + reach || row < -reach || row >= height + reach) continue;
    const shade = shades[i], depth = solid ? ex * x + ey * y + ez * z : -ranks[shade], middle = row * width + column;
    for (let k = 0; k < offsets.length; k++) {
      const at = middle + offsets[k], across = column + columns[k];
      if (across < 0 || across >= width || at < 0 || at >= pixels || depths[at] >= depth + fronts[k]) continue;
      depths[at] = depth + fronts[k];
      paints[at] = lights[k] | shade;
    }
  }
}

// Colours the pixels. In three dimensions, those behind their surroundings darken, and far ones fade.
function develop({ width, height, depths, paints, image }, scale, first, last) {
  const out = image.data, [red, green, blue] = cluster.backdrop, pixels = width * height;
  new Uint32Array(out.buffer).fill(new Uint32Array(Uint8Array.of(red, green, blue, 255).buffer)[0], first, last);
  const near = Math.ceil(clamp(0.4 * diameter * scale, 2, 6)), far = 3 * near, steepness = 0.02 * scale / near;
  const around = Int32Array.of(-near, near * (1 - width), near * (1 + width),
    far, -far * (width + 1), far * (width - 1));
  for (let at = first; at < last; at++) {
    const depth = depths[at];
    if (depth === -Infinity) continue;
    let light = (paints[at] >> 8) / 200, fog = 0;
    if (solid) {
      let hidden = 0;
      for (let k = 0; k < around.length; k++) {
        const other = at + around[k], rise = other < 0 || other >= pixels ? 0 : (depths[other] - depth) * steepness;
        if (rise > 0) hidden += rise < 0.11 ? rise : 0.11;
      }
      light *= 1.1 - hidden;
      fog = FOG * clamp(0.3 - depth / radius, 0, 1);
    }
    const colour = 3 * (paints[at] & 255), kept = light * (1 - fog);
    out[4 * at] = colours[colour] * kept + red * fog;
    out[4 * at + 1] = colours[colour + 1] * kept + green * fog;
    out[4 * at + 2] = colours[colour + 2] * kept + blue * fog;
  }
}

// Draws a frame in parts, and yields between them.
function* drawing(moving) {
  const area = Math.max(1, innerWidth * innerHeight), coarseness = moving ? COARSENESSES[level] : 1;
  const fineness = Math.min(moving ? 1 : 2, Math.sqrt((moving ? MOVING_PIXELS : RESTING_PIXELS) / area)) / coarseness;
  const [width, height] = [innerWidth, innerHeight].map((side) => Math.ceil(side * fineness) || 1);
  const size = width * height, kind = moving ? level : "resting";
  if (buffers[kind]?.width !== width || buffers[kind].height !== height) {
    const image = new ImageData(width, height);
    buffers[kind] = { width, height, image, depths: new Float32Array(size), paints: new Uint16Array(size) };
  }
  const buffer = buffers[kind], count = shownCount(), scale = view.zoom * fittingScale() * fineness;
  // Particles narrower than a pixel or two can stand in for each other.
  const own = diameter * scale, alike = (STAND_IN_WIDTH / own) ** cluster.fractalDimension;
  const step = Math.ceil(Math.min(clamp(alike, coarseness, coarseness ** 3), count / FEWEST_MOVING));
  const wide = Math.max(own, Math.min(own * step ** (1 / cluster.fractalDimension), STAND_IN_WIDTH));
  const sprite = makeSprite(wide, frame(), scale, width);
  buffer.depths.fill(-Infinity);
  for (let first = 0; first < count; first += step * PART)
    yield splat(buffer, sprite, scale, first, Math.min(count, first + step * PART), step);
  for (let first = 0; first < size; first += PART) yield develop(buffer, scale, first, Math.min(size, first + PART));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  context.putImageData(buffer.image, 0, 0);
  canvas.setAttribute("aria-busy", moving);
  const mass = count === shades.length ? cluster.mass : (count - cluster.scenery) * cluster.stride;
  element("mass").textContent = `${mass.toLocaleString("en")} particle${mass > 1 ? "s" : ""}`;
}

function drawMoving() {
  const began = performance.now();
  Array.from(drawing(true));
  const share = (performance.now() - began) / FRAME_MILLISECONDS;
  level = clamp(level + (share > 1) - (share < 0.25), 0, COARSENESSES.length - 1);
}

// It gives way to the user's next move.
function drawResting(parts = drawing(false)) {
  const began = performance.now();
  while (performance.now() - began < FRAME_MILLISECONDS) if (parts.next().done) return;
  restTimer = setTimeout(() => drawResting(parts));
}

function changed() {
  clearTimeout(restTimer);
  canvas.setAttribute("aria-busy", true);
  if (frameWanted) return;
  frameWanted = true;
  requestAnimationFrame((now) => {
    frameWanted = false;
    if (playedAt !== null) slider.value = (slider.max * (now - playedAt)) / PLAY_MILLISECONDS;
    if (playedAt !== null && now - playedAt >= PLAY_MILLISECONDS) play(false);
    drawMoving();
    if (playedAt !== null) changed();
    else restTimer = setTimeout(drawResting, REST_MILLISECONDS);
  });
}

function play(on) {
  playedAt = on ? performance.now() - ((slider.value % slider.max) / slider.max) * PLAY_MILLISECONDS : null;
  element("play").textContent = on ? "Pause" : "Play";
}

function reset() {
  const [azimuth, elevation] = solid ? cluster.view : [-90, 90];
  view = { azimuth, elevation, zoom: 1, target: [0, 0, 0] };
  changed();
}

function pan(right, down) {
  const [across, up] = frame(), scale = view.zoom * fittingScale();
  view.target = view.target.map((part, axis) => part - (right * across[axis] - down * up[axis]) / scale);
}

// A plain drag turns a solid and pans a flat cluster; the `other` kind does the other.
function drag(right, down, other) {
  if (solid === other) return pan(right, down);
  view.azimuth -= right * DEGREES_PER_PIXEL;
  if (solid) view.elevation = clamp(view.elevation + down * DEGREES_PER_PIXEL, -90, 90);
}

// The point of the picture at (x, y) stays where it is.
function zoom(factor, x = innerWidth / 2, y = innerHeight / 2) {
  pan(innerWidth / 2 - x, innerHeight / 2 - y);
  view.zoom = clamp(view.zoom * factor, 0.2, Math.max(1, MAX_PARTICLE_WIDTH / diameter / fittingScale()));
  pan(x - innerWidth / 2, y - innerHeight / 2);
}

const pointers = new Map();
canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
};
canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
canvas.onpointermove = (event) => {
  const before = pointers.get(event.pointerId), second = [...pointers.values()].find((each) => each !== before);
  if (!before) return;
  pointers.set(event.pointerId, event);
  const right = event.clientX - before.clientX, down = event.clientY - before.clientY;
  if (second) {
    const apart = (first) => Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY) || 1;
    pan(right / 2, down / 2);
    zoom(apart(event) / apart(before), (event.clientX + second.clientX) / 2, (event.clientY + second.clientY) / 2);
  } else drag(right, down, event.shiftKey || event.buttons > 1);
  changed();
};
canvas.onwheel = (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.clientX, event.clientY);
  changed();
};
canvas.onkeydown = (event) => {
  const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  const factor = { "+": 1.25, "=": 1.25, "-": 0.8 }[event.key];
  if (way) drag(KEY_PIXELS * way[0], KEY_PIXELS * way[1], event.shiftKey);
  if (factor) zoom(factor);
  if (way || factor) changed();
};
canvas.oncontextmenu = (event) => event.preventDefault();
slider.oninput = () => (play(false), changed());
element("play").onclick = () => (play(playedAt === null), changed());
element("reset").onclick = reset;
onresize = changed;

slider.hidden = element("play").hidden = !cluster.ordered;
const [plainDrag, otherDrag] = solid ? ["turn", "pan"] : ["pan", "turn"];
element("help").textContent = `Drag to ${plainDrag}, shift-drag to ${otherDrag}, scroll or pinch to zoom.`;
reset();
