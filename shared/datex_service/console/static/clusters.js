// Gathers points that would overlap on the screen.

/**
 * Gives lists of items. `project` gives an item's pixel. Each list lies at its first item, which is
 * the earliest of them in `items`, and no two lists lie closer than `radius`.
 */
export function clusters(items, project, radius) {
  const cells = new Map();
  const found = [];
  for (const item of items) {
    const { x, y } = project(item);
    const [column, row] = [Math.floor(x / radius), Math.floor(y / radius)];
    let [nearest, least] = [null, radius];
    for (let across = column - 1; across <= column + 1; across++) {
      for (let down = row - 1; down <= row + 1; down++) {
        for (const each of cells.get(`${across} ${down}`) ?? []) {
          const distance = Math.hypot(each.x - x, each.y - y);
          if (distance < least) [nearest, least] = [each, distance];
        }
      }
    }
    if (!nearest) {
      nearest = { x, y, members: [] };
      cells.set(`${column} ${row}`, [...(cells.get(`${column} ${row}`) ?? []), nearest]);
      found.push(nearest.members);
    }
    nearest.members.push(item);
  }
  return found;
}
