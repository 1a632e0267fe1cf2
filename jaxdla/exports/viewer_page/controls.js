// The mouse, fingers, keys and buttons, and when a frame is drawn.

const REST_MILLISECONDS = 180, PLAY_MILLISECONDS = 8000;
const KEY_PIXELS = 30, KEY_ZOOM = 1.25;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOM_KEYS = { "+": KEY_ZOOM, "=": KEY_ZOOM, "-": 1 / KEY_ZOOM, _: 1 / KEY_ZOOM };

const standingNote = element("note").textContent, pointers = new Map();
let frameWanted = false, restTimer, playedAt = null;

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
    showMass(massOf(shownCount()));
    drawMoving();
    if (playedAt !== null) changed();
    else restTimer = setTimeout(drawResting, REST_MILLISECONDS);
  });
}

function showMass(mass) {
  element("mass").textContent = `${mass.toLocaleString("en")} particle${mass > 1 ? "s" : ""}`;
}

function play(on) {
  playedAt = on ? performance.now() - ((slider.value % slider.max) / slider.max) * PLAY_MILLISECONDS : null;
  element("play").textContent = on ? "Pause" : "Play";
}

function resized() {
  [pictureWidth, pictureHeight] = [Math.max(1, canvas.clientWidth), Math.max(1, canvas.clientHeight)];
  const before = points, note = layOut(pictureWidth, pictureHeight);
  // A deposit's line is kept even when it is empty, or the note would change the very shape that called for it.
  element("note").textContent = `${note} ${standingNote}`.trim() || (cluster.deposit ? "\xa0" : "");
  if (points !== before) resetView();
  changed();
}

// A plain drag turns a solid and pans a flat cluster; the `other` kind does the other.
const drag = (right, down, other) => (solid === other ? pan : turn)(right, down);

function zoomAt(factor, x, y) {
  const { left, top } = canvas.getBoundingClientRect();
  zoom(factor, x - left - pictureWidth / 2, y - top - pictureHeight / 2);
}

canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  canvas.focus(); // A tap would leave the arrow keys with the slider.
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
    zoomAt(apart(event) / apart(before), (event.clientX + second.clientX) / 2, (event.clientY + second.clientY) / 2);
  } else drag(right, down, event.shiftKey || event.buttons > 1);
  changed();
};
canvas.onwheel = (event) => {
  event.preventDefault();
  zoomAt(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.clientX, event.clientY);
  changed();
};
canvas.oncontextmenu = (event) => event.preventDefault();
// Keys work wherever the focus is. The slider keeps its arrows, and the browser its shortcuts.
document.onkeydown = (event) => {
  const way = event.target === slider ? null : ARROWS[event.key], factor = ZOOM_KEYS[event.key];
  if (event.ctrlKey || event.metaKey || event.altKey || !(way || factor)) return;
  event.preventDefault();
  if (way) drag(KEY_PIXELS * way[0], KEY_PIXELS * way[1], event.shiftKey);
  else zoom(factor);
  changed();
};
slider.oninput = () => (play(false), changed());
element("play").onclick = () => (play(playedAt === null), changed());
element("reset").onclick = () => (resetView(), canvas.focus(), changed());

slider.hidden = element("play").hidden = !cluster.ordered;
element("help").textContent = solid
  ? "Turn: drag or arrow keys. Pan: shift or two fingers. Zoom: scroll, pinch, + or \u2212."
  : "Pan: drag, arrow keys or two fingers. Turn: shift. Zoom: scroll, pinch, + or \u2212.";
// The count keeps its greatest width, so that the slider does not move under a finger.
showMass(Math.max(2, cluster.mass));
element("mass").style.width = `${element("mass").textContent.length}ch`;
resized();
new ResizeObserver(resized).observe(canvas);
