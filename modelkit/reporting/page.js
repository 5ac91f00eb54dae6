// Draws the figures one after another, so that the text can be read at once.
(async () => {
  const { figures, times } = JSON.parse(document.getElementById("data").textContent);
  const unpacked = (value) => {
    if (value?.time !== undefined) return times[value.time];
    if (value?.floats === undefined) return value;
    return new Float32Array(Uint8Array.from(atob(value.floats), (c) => c.charCodeAt(0)).buffer);
  };
  const config = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    typesetMath: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d"],
  };
  for (const [place, holder] of document.querySelectorAll(".plot").entries()) {
    const { data, layout } = figures[place];
    for (const trace of data) for (const key in trace) trace[key] = unpacked(trace[key]);
    await new Promise((resume) => setTimeout(resume));
    await Plotly.newPlot(holder, data, layout, config);
  }
  document.body.dataset.drawn = figures.length;
})();
