// Draws the panels of panels.py on one canvas. All text is drawn or set as text, never as HTML.
const FRAME_MS = 60, LOST_MS = 10000;
const INK = "#222", FAINT = "#777", FONT = "11px sans-serif";

function write(pen, text, x, y, align, colour = FAINT, font = FONT, most = undefined) {
  Object.assign(pen, { textAlign: align, fillStyle: colour, font });
  pen.fillText(text, x, y, most);
  return pen.measureText(text).width;
}

function drawPicture(pen, [rows, columns], bytes, box) {
  const pixels = new OffscreenCanvas(columns, rows);
  pixels.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(bytes), columns, rows), 0, 0);
  const side = Math.min(box.width, box.height);
  const [width, height] = rows === columns ? [side, side] : [box.width, rows > 1 ? box.height : side / 4];
  pen.imageSmoothingEnabled = false;
  pen.drawImage(pixels, box.x, box.y, width, height);
  pen.strokeStyle = "#ccc";
  pen.strokeRect(box.x, box.y, width, height);
}

function drawSeries(pen, series, values, toX, toY) {
  const count = values.length / 2;
  pen.fillStyle = pen.strokeStyle = series.colour;
  if (series.kind === "dots") {
    const size = series.label ? 4 : 1.5;
    for (let i = 0; i < count; i++) {
      pen.fillRect(toX(values[i]) - size / 2, toY(values[count + i]) - size / 2, size, size);
    }
    return;
  }
  pen.lineWidth = count > 300 ? 1 : 1.8;
  pen.setLineDash(series.kind === "kept" ? [5, 3] : []);
  pen.beginPath();
  for (let i = 0; i < count; i++) pen.lineTo(toX(values[i]), toY(values[count + i]));
  pen.stroke();
  if (count === 1) pen.fillRect(toX(values[0]) - 2, toY(values[1]) - 2, 4, 4);
}

function drawAxes(pen, panel, buffers, outer) {
  const left = panel.place[2] ? 42 : 62, below = panel.xLabel ? 27 : 13;
  const box = { x: outer.x + left, y: outer.y + 4, width: outer.width - left - 10, height: outer.height - below - 4 };
  const [[x0, x1], xTicks] = panel.x, [[y0, y1], yTicks] = panel.y, bottom = box.y + box.height;
  const toX = (x) => box.x + (box.width * (x - x0)) / (x1 - x0);
  const toY = (y) => bottom - (box.height * (y - y0)) / (y1 - y0);
  pen.fillStyle = "#f7f7f8";
  pen.fillRect(box.x, box.y, box.width, box.height);
  for (const [x, text] of xTicks) write(pen, text, toX(x), bottom + 8, "center");
  for (const [y, text] of yTicks) write(pen, text, box.x - 4, toY(y), "right", FAINT, FONT, left - 4);
  write(pen, panel.xLabel, box.x + box.width / 2, bottom + 21, "center");
  pen.save();
  pen.beginPath();
  pen.rect(box.x, box.y - 2, box.width, box.height + 4);
  pen.clip();
  for (const series of panel.series) drawSeries(pen, series, new Float64Array(buffers.shift()), toX, toY);
  pen.restore();
  // A wide panel has room for its legend beside the title.
  let right = box.x + box.width - 4;
  for (const { label, colour } of panel.series.filter((series) => series.label).reverse()) {
    const y = panel.place[2] ? bottom - 9 : outer.y - 8;
    right -= 10 + write(pen, label, right, y, "right", colour, `bold ${FONT}`);
  }
}

function draw(canvas, frame, views) {
  const buffers = views.map((view) => view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength));
  const { clientWidth, clientHeight } = canvas, pen = canvas.getContext("2d");
  Object.assign(canvas, { width: clientWidth * devicePixelRatio, height: clientHeight * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  const high = clientHeight / frame.grid[0], wide = clientWidth / frame.grid[1];
  for (const panel of frame.panels) {
    const [row, rows, column, columns] = panel.place;
    const box = { x: column * wide + 4, y: row * high + 20, width: columns * wide - 10, height: rows * high - 22 };
    write(pen, panel.title, box.x, box.y - 8, "left", INK, columns > 1 ? "bold 12px sans-serif" : FONT, box.width);
    if (panel.picture) drawPicture(pen, panel.picture, buffers.shift(), box);
    else drawAxes(pen, panel, buffers, box);
  }
}

function render({ model, el }) {
  const [line, summary, task, bar, canvas] = ["div", "span", "span", "progress", "canvas"].map((tag) =>
    document.createElement(tag),
  );
  el.className = "bmvr-screen";
  summary.className = "bmvr-summary";
  line.append(summary, task, bar);
  el.append(line, canvas);

  let isWaiting = false, askedAt = 0, beganAt = 0, latest = null;
  function ask() {
    if (isWaiting || (latest && !model.get("wanted"))) return;
    isWaiting = true;
    setTimeout(() => {
      askedAt = performance.now();
      model.send("frame");
    }, askedAt + FRAME_MS - performance.now());
  }
  function showTask() {
    const words = model.get("task"), share = model.get("share");
    beganAt = words ? beganAt || performance.now() : 0;
    task.textContent = words && `${words} ${Math.round((performance.now() - beganAt) / 1000)} s`;
    bar.hidden = !words;
    if (share === null) bar.removeAttribute("value");
    else bar.value = share;
  }
  model.on("msg:custom", (message, views) => {
    if (message.copy) return navigator.clipboard?.writeText(message.copy).catch(() => {});
    latest = [message, views];
    isWaiting = false;
    ask();
    draw(canvas, ...latest);
    summary.textContent = message.summary;
    Object.assign(el.dataset, { changes: message.changes, frames: Number(el.dataset.frames ?? 0) + 1 });
  });
  model.on("change:wanted", ask);
  model.on("change:task change:share", showTask);

  function keepUp() {
    showTask();
    // A request is lost if the connection drops for a moment.
    if (isWaiting && !model.get("task") && performance.now() > askedAt + LOST_MS) isWaiting = false;
    ask();
  }
  const timer = setInterval(keepUp, 500), resized = new ResizeObserver(() => latest && draw(canvas, ...latest));
  const close = () => model.send("closed");
  resized.observe(canvas);
  addEventListener("pagehide", close);
  showTask();
  ask();
  return () => {
    clearInterval(timer);
    resized.disconnect();
    removeEventListener("pagehide", close);
    close();
  };
}

export default { render };
