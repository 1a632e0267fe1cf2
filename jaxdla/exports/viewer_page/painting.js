// Draws the cluster into a depth buffer of its own, so that it needs no GPU. While the view moves, a frame is as
// coarse as its time demands; at rest, every particle is drawn with finer pixels.

const FRAME_MILLISECONDS = 30;
const MOVING_PIXELS = 8e5, RESTING_PIXELS = 5e6; // at most
const FEWEST_MOVING = 6e4; // particles in a moving frame
const STAND_IN_WIDTH = 1.8; // pixels, for a particle that stands for those that a moving frame leaves out
const COARSENESSES = [1, 1.4, 2, 2.8, 4]; // of a moving frame's pixels, by level
const PART = 2e4; // particles or pixels
const LAMP = [-0.55, 0.6, 0.58], FOG = 0.5;

const colours = Float32Array.from(cluster.colours.flat()), ranks = Uint8Array.from(cluster.ranks);
const context = canvas.getContext("2d", { alpha: false }), buffers = {};
let level = 1;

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

const reachOf = (width) => Math.floor(0.87 * (width + 1)); // in pixels from a particle's middle, to a cube's corner

// One particle's pixels. It is a little too wide, so that rounding its place opens no cracks.
function makeSprite(width, axes, scale, rowLength) {
  const faces = cluster.faces.map((face) => axes.map((axis) => dot(axis, face)));
  const reach = reachOf(width), rows = [];
  for (let y = -reach; y <= reach; y++)
    for (let x = -reach; x <= reach; x++) {
      const hit = meet(x / (width + 0.8), -y / (width + 0.8), faces);
      if (!hit) continue;
      const light = solid ? 0.5 + 0.7 * Math.max(0, dot(hit[1], LAMP)) : 1;
      rows.push([x, y * rowLength + x, solid ? (hit[0] * width) / scale : 0, Math.round(200 * light) << 8]);
    }
  const column = (type, number) => type.from(rows, (row) => row[number]);
  const [columns, offsets] = [column(Int32Array, 0), column(Int32Array, 1)];
  return { columns, offsets, fronts: column(Float32Array, 2), lights: column(Uint16Array, 3) };
}

// Fills `depths`, and `paints` with each pixel's light and shade. A size's sprite is made when it is first seen.
function splat({ width, height, depths, paints }, { widths, reaches, sprites }, scale, first, last, step) {
  const axes = frame(), [[rx, ry], [ux, uy, uz], [ex, ey, ez]] = axes, pixels = width * height;
  const left = width / 2 - scale * dot(axes[0], view.target), top = height / 2 + scale * dot(axes[1], view.target);
  for (let i = first; i < last; i += step) {
    const x = points[i * dimension], y = points[i * dimension + 1], z = solid ? points[i * dimension + 2] : 0;
    const column = Math.floor(left + scale * (rx * x + ry * y));
    const row = Math.floor(top - scale * (ux * x + uy * y + uz * z));
    const size = sizes ? sizes[i] : 0, reach = reaches[size];
    if (column < -reach || column >= width + reach || row < -reach || row >= height + reach) continue;
    const { columns, offsets, fronts, lights } = (sprites[size] ??= makeSprite(widths[size], axes, scale, width));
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
  const area = pictureWidth * pictureHeight, coarseness = moving ? COARSENESSES[level] : 1;
  const fineness = Math.min(moving ? 1 : 2, Math.sqrt((moving ? MOVING_PIXELS : RESTING_PIXELS) / area)) / coarseness;
  const [width, height] = [pictureWidth, pictureHeight].map((side) => Math.ceil(side * fineness) || 1);
  const size = width * height, kind = moving ? level : "resting";
  if (buffers[kind]?.width !== width || buffers[kind].height !== height) {
    const image = new ImageData(width, height);
    buffers[kind] = { width, height, image, depths: new Float32Array(size), paints: new Uint16Array(size) };
  }
  const buffer = buffers[kind], count = shownCount(), scale = currentScale() * fineness;
  // Particles narrower than a pixel or two can stand in for each other.
  const own = diameter * scale, alike = (STAND_IN_WIDTH / own) ** cluster.fractalDimension;
  const step = Math.ceil(Math.min(clamp(alike, coarseness, coarseness ** 3), count / FEWEST_MOVING));
  const wide = Math.max(own, Math.min(own * step ** (1 / cluster.fractalDimension), STAND_IN_WIDTH));
  const widths = cluster.widths.map((each) => each * wide);
  const brushes = { widths, reaches: widths.map(reachOf), sprites: [] };
  buffer.depths.fill(-Infinity);
  for (let first = 0; first < count; first += step * PART)
    yield splat(buffer, brushes, scale, first, Math.min(count, first + step * PART), step);
  for (let first = 0; first < size; first += PART) yield develop(buffer, scale, first, Math.min(size, first + PART));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  context.putImageData(buffer.image, 0, 0);
  canvas.setAttribute("aria-busy", moving);
}

function drawMoving() {
  const began = performance.now();
  Array.from(drawing(true));
  const share = (performance.now() - began) / FRAME_MILLISECONDS;
  level = clamp(level + (share > 1) - (share < 0.25), 0, COARSENESSES.length - 1);
}
