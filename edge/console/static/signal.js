// Live traces of the electrodes that the model reads, and the quality of every electrode.

import { $, make, setList, setText } from "./basics.js";

const HALF_ROW_UV = 60;
const QUALITIES = { ok: "✓ good", missing: "✕ missing", railed: "✕ railed", flat: "✕ flat", artefact: "! artefact", mains: "! hum" };

export function showSignal(picture) {
  const electrodes = picture?.electrodes ?? [];
  const used = electrodes.filter((electrode) => electrode.trace_uv);
  const others = electrodes.filter((electrode) => !electrode.trace_uv);
  const poor = others.filter((electrode) => electrode.quality !== "ok");
  setList($("electrodes"), used.map(({ label, quality }) => [label, quality]), ([label, quality]) => {
    const row = make("li", "", quality === "ok" ? "" : "poor");
    row.append(make("b", label), make("span", QUALITIES[quality]));
    return row;
  });
  const faults = poor.slice(0, 8).map(({ label, quality }) => `${label} ${QUALITIES[quality]}`);
  if (poor.length > faults.length) faults.push(`and ${poor.length - faults.length} more`);
  const rest = `${others.length} more, which the model does not read: ${faults.join(", ") || "all good"}`;
  setText($("other-electrodes"), picture ? (others.length ? rest : "") : "No signal yet");
  draw($("traces"), used, picture?.points);
}

function draw(canvas, electrodes, points) {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width) return;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineWidth = 1.2;
  pen.lineJoin = "round";
  const row = height / electrodes.length;
  electrodes.forEach(({ trace_uv: trace, quality }, index) => {
    pen.strokeStyle = quality === "ok" ? "#0b6380" : "#8a5a00";
    pen.beginPath();
    trace.forEach((uv, point) => {
      const swing = Math.min(Math.max(uv / HALF_ROW_UV, -1), 1);
      pen.lineTo(width * (1 - (trace.length - 1 - point) / points), row * (index + 0.5 - swing / 2));
    });
    pen.stroke();
  });
}
