// Straight-line Voronoi cells, by cutting a box with bisectors: collinear sites need no special case.

/** The part of a convex polygon that is nearer to `site` than to `other`. */
function cutCell(corners, site, other) {
  const dx = other[0] - site[0], dy = other[1] - site[1];
  const beyond = corners.map(([x, y]) => (x - site[0] - dx / 2) * dx + (y - site[1] - dy / 2) * dy);
  const kept = [];
  corners.forEach(([x, y], i) => {
    const next = (i + 1) % corners.length;
    if (beyond[i] <= 0) kept.push([x, y]);
    if (beyond[i] * beyond[next] < 0) {
      const share = beyond[i] / (beyond[i] - beyond[next]);
      kept.push([x + share * (corners[next][0] - x), y + share * (corners[next][1] - y)]);
    }
  });
  return kept;
}

/** Each site's cell within the box, as corners. Of coincident sites, the first takes the cell. */
function voronoiCells(sites, [left, bottom, right, top]) {
  const order = sites.map((_, i) => i).sort((a, b) => sites[a][0] - sites[b][0]);
  const cells = new Array(sites.length);
  order.forEach((index, rank) => {
    const site = sites[index];
    let corners = [[left, bottom], [right, bottom], [right, top], [left, top]];
    // A site more than twice as far as the farthest corner cannot cut the cell, which ends the sweep in x.
    let limit = Infinity;
    for (let gap = 1, near = true; near; gap++) {
      near = false;
      for (let at = rank - gap; at <= rank + gap; at += 2 * gap) {
        if (at < 0 || at >= order.length) continue;
        const other = sites[order[at]], dx = other[0] - site[0], dy = other[1] - site[1];
        if (dx * dx > limit) continue;
        near = true;
        if (dx * dx + dy * dy > limit) continue;
        corners = dx === 0 && dy === 0 && order[at] < index ? [] : cutCell(corners, site, other);
        limit = 4 * corners.reduce((most, [x, y]) => Math.max(most, (x - site[0]) ** 2 + (y - site[1]) ** 2), 0);
      }
    }
    cells[index] = corners;
  });
  return cells;
}
