const charts = new Charts();
const player = new Player((frame) => charts.mark(frame));
buildTable((index) => player.showLandmark(index));
