// A recording's signals over time, with the corrected beats marked.

import { COLOURS, signalLabel } from "./common.js";

/** An outlier would flatten the series, so it is clipped to near the rest; hovering shows its true value. */
function clipped(points, values) {
  const known = values.filter((value) => value !== null);
  if (!known.length) return points;
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b)));
  const reach = Math.max(high - low, 0.1 * Math.abs(high)) / 2;
  return points.map((value) => value && Math.min(Math.max(value, low - reach), high + reach));
}

export function drawSeries(target, { time, gaps, signals }) {
  const minutes = time.map((seconds) => seconds / 60);
  const afterGap = new Set(gaps);
  const broken = (values) => values.flatMap((value, beat) => (afterGap.has(beat) ? [null, value] : [value]));
  const layout = {
    height: 50 + Math.max(90 * signals.length, 190),
    margin: { l: 60, r: 10, t: 22, b: 38 },
    font: { family: "system-ui, sans-serif", size: 11, color: "#1f2933" },
    grid: { rows: signals.length, columns: 1, pattern: "coupled", ygap: 0.14 },
    xaxis: { title: { text: "time (minutes); drag to zoom, double-click to go back" }, zeroline: false, range: [minutes[0], minutes.at(-1)] },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    hovermode: "closest",
  };
  const firstCorrected = signals.find(({ corrected }) => corrected.length);
  const traces = signals.flatMap((signal, row) => {
    const { name, unit, values, corrected, before } = signal;
    const number = row ? row + 1 : "";
    const hover = (source) => `%{${source}:.6~g} ${unit} at %{x:.2f} min<extra></extra>`;
    const shared = { type: "scatter", yaxis: `y${number}`, hovertemplate: hover("y") };
    const marks = (title, y, marker) => ({
      ...shared, x: corrected.map((beat) => minutes[beat]), y, mode: "markers", marker: { size: corrected.length > 200 ? 3.5 : 6, ...marker },
      name: title, legendgroup: title, showlegend: signal === firstCorrected,
    });
    const label = signalLabel(name).replace(/ (?=pressure|duration)/, "<br>");
    layout[`yaxis${number}`] = { title: { text: `${label}<br>(${unit})`, standoff: 8 }, zeroline: false, automargin: true };
    return [
      { ...shared, x: broken(minutes), y: broken(values), mode: "lines", line: { width: 1, color: COLOURS[0] }, showlegend: false },
      {
        ...marks("as recorded", clipped(before, values), { symbol: "x-thin", line: { width: 1.4, color: COLOURS[1] } }),
        customdata: before,
        hovertemplate: hover("customdata"),
      },
      marks("corrected to", corrected.map((beat) => values[beat] ?? null), { color: COLOURS[2] }),
    ];
  });
  return Plotly.react(target, traces, layout, { responsive: true, displayModeBar: false, showTips: false });
}
