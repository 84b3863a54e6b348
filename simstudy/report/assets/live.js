// Brings each live block to life.
function showNothing(place) {
  lazily.replace(place, html("p", { class: "note" }, "There is nothing to show for this selection."));
}

function liveDrawing(place, { drawings, byCell }) {
  state.watch(byCell ? ["cell"] : [], () => {
    const drawing = drawings[byCell ? state.cell : 0];
    if (drawing) lazily.replace(place, ...(drawing.maps ? maps : charts).figure(drawing));
    else showNothing(place);
  });
}

each("[data-live]", (place) => {
  const start = { drawing: liveDrawing, areas: areaExplorer, cutoffs: cutoffs.explorer }[place.dataset.kind];
  start(place, data.live[place.dataset.live]);
});
