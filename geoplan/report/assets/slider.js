// The control that steps a view through its time slices.

function timeSlider(map, view, draw) {
  const range = Object.assign(element("input"), { type: "range", min: 0, max: view.labels.length - 1, value: view.slice, ariaLabel: "Time" });
  const button = element("button", "Play"), label = element("output", view.labels[view.slice]);
  const box = Object.assign(element("div", button, range, label), { className: "geoplan-slider" });
  let timer = null;
  range.oninput = () => {
    view.slice = Number(range.value);
    label.textContent = view.labels[view.slice];
    draw();
  };
  const advance = () => {
    range.value = (view.slice + 1) % view.labels.length;
    range.oninput();
  };
  button.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, 600);
    button.textContent = timer ? "Pause" : "Play";
  };
  L.DomEvent.disableClickPropagation(box);
  Object.assign(L.control({ position: "bottomleft" }), { onAdd: () => box }).addTo(map);
  return box;
}
